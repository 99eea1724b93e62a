// Our client with its default options, on a bad network.
import { NodeTaskBridge } from "@effect-taskbridge/node"
import * as Effect from "effect/Effect"
import { type Task, task } from "../bytes/tasks.js"
import { observe } from "../contestants/ours.js"
import { now } from "../harness/measure.js"
import { Tally } from "../harness/Tally.js"

/** Milliseconds to the first event of a new client's first task, and of its next one. */
export const firstEvents = (baseUrl: string): Promise<{ first: number, next: number }> => {
  const timeToFirstEvent = ({ count, id }: Task) =>
    Effect.gen(function*() {
      const tally = new Tally(count)
      const start = now()
      let first: number | undefined
      yield* observe(id, (event) => {
        first ??= now() - start
        tally.see(event)
      })
      tally.finish()
      return first!
    })
  return Effect.all({ first: timeToFirstEvent(task("burst", 10)), next: timeToFirstEvent(task("burst", 11)) }).pipe(
    Effect.provide(NodeTaskBridge.layer({ baseUrl })),
    Effect.runPromise
  )
}
