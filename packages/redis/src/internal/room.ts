/** Runs the scripts that may find no room in a full Redis. `scripts/overdraft.ts` says when they do. */
import { BackendError, Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { type Argument, type Reply, sizeOf } from "./connection.js"
import type { Connections } from "./connections.js"
import { noRoom, waitedTooLong } from "./scripts/overdraft.js"
import type { Script } from "./scripts/script.js"

/** Gives the number of the newest event. Dies with a `TaskFailure` once the task has waited too long for room. */
export type Write = (script: Script, args: ReadonlyArray<Argument>) => Reply<number | undefined>

/** A refused write is sent again, and takes Redis's time and memory, so a large one is held back by its size. */
const bytesPerMillisecond = 1000
const longestPause = 5000

const warningInterval = 5000

export const makeWrite = ({ run }: Connections): Write => {
  let quietUntil = 0
  const refuse = (bytes: number): Reply<never> =>
    Effect.gen(function*() {
      const message = "Redis is full (OOM), and tasks wait for room"
      if (performance.now() > quietUntil) {
        quietUntil = performance.now() + warningInterval
        yield* Effect.logWarning(message)
      }
      yield* Effect.sleep(Math.min(bytes / bytesPerMillisecond, longestPause))
      return yield* new BackendError.BackendError({ message })
    })

  return (script, args) =>
    Effect.flatMap(run<number | null>(script, args), (last) => {
      if (last === noRoom) return refuse(sizeOf(args))
      if (last !== waitedTooLong) return Effect.succeed(last ?? undefined)
      const message = "The server's storage stayed full. Start the task anew later."
      return Effect.die(new Task.TaskFailure({ code: "STORAGE_FULL", message, retryable: true }))
    })
}
