#!/usr/bin/env node
// The `taskbridge` command of an install from git.
await import(new URL("bin/taskbridge.js", import.meta.resolve("@effect-taskbridge/cli/package.json")))
