#!/usr/bin/env node
// npm links a bin only if its file exists at install, which is before the build. So this one is not built.
import module from "node:module"

// Most of the start-up goes into compiling Effect. Node 22 and later can cache that.
module.enableCompileCache?.()
await import("../dist/main.js")
