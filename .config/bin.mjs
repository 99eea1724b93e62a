#!/usr/bin/env node
// The `taskbridge` command of the root package.
await import(new URL("bin/taskbridge.js", import.meta.resolve("@effect-taskbridge/cli/package.json")))
