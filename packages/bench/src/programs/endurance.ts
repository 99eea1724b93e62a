// Our client under strain, with its memory watched.
import { RetryPolicy, TaskBridge, type Transport } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Task } from "../bytes/tasks.js"
import { observe, runOn } from "../contestants/ours.js"
import { growth, type Memory, memory } from "../harness/measure.js"
import { Tally } from "../harness/Tally.js"

/** The growth from before the observation to the end of a sleep on its first event. The rest is read afterwards. */
export const flood = (url: string, transport: Transport.Name, task: Task, sleep: number): Promise<Memory> =>
  runOn(
    url,
    transport,
    Effect.gen(function*() {
      const bridge = yield* TaskBridge.TaskBridge
      const tally = new Tally(task.count)
      const before = memory()
      let grown: Memory | undefined
      yield* Stream.runForEach(bridge.observe(task.id), (event) => {
        tally.see(event)
        return grown ? Effect.void : Effect.delay(Effect.sync(() => grown = growth(before)), sleep)
      })
      tally.finish()
      return grown!
    })
  )

/** Retained bytes after a fifth of the reconnects, when the code is warm, and after all. There is no backoff. */
export const reconnect = async (
  url: string,
  transport: Transport.Name,
  task: Task
): Promise<{ early: number, late: number }> => {
  const tally = new Tally(task.count)
  let early: number | undefined
  let late: number | undefined
  const program = observe(task.id, (event) => {
    tally.see(event)
    if (tally.seen >= task.count / 5) early ??= memory().retained
    if (tally.seen === task.count) late ??= memory().retained
  })
  await runOn(url, transport, program, RetryPolicy.layer({ schedule: RetryPolicy.linear({ base: 0 }) }))
  tally.finish()
  return { early: early!, late: late! }
}
