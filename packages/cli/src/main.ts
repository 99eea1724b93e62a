/** The process: runs the command line, and turns its outcome into an exit code. */
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as NodePath from "@effect/platform-node/NodePath"
import { Terminal } from "@effect/platform/Terminal"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import { run } from "./app.js"
import { ExitCode } from "./Stop.js"
import { screen } from "./terminal/screen.js"

const logger = Logger.map(Logger.logfmtLogger, (line) => screen.note(line))

// `@effect/cli` wants a Terminal for its wizard, which is not offered. The real one would open standard input.
const noTerminal = Layer.mock(Terminal, {})

const code = await run(process.argv.slice(2)).pipe(
  Effect.as(ExitCode.completed),
  Effect.catchAll((stop) =>
    Effect.sync(() => {
      if (stop.message !== "") screen.complain(stop.message)
      return stop.code
    })
  ),
  // Node's own code for a crash is 1, which would read as a failed task.
  Effect.catchAllCause((cause) =>
    Effect.sync(() => {
      for (const line of Cause.pretty(cause).split("\n")) screen.complain(line)
      return ExitCode.unreachable
    })
  ),
  Effect.provide([NodeFileSystem.layer, NodePath.layer, noTerminal]),
  Effect.provide(Logger.replace(Logger.defaultLogger, logger)),
  Effect.runPromise
)

// A write that a stalled reader never takes, or a timer in the user's handlers, must not keep the process alive.
process.stderr.write("", () => process.exit(code))
setTimeout(() => process.exit(code), 1000)
