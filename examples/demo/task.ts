/** The task that the demo follows. The server loads this file, in a process of its own. */
import { Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { appendFileSync, existsSync } from "node:fs"
import { join } from "node:path"

export const legs = 4
const stepsPerLeg = 50

/** The percentage in the middle of a leg, counted from 1. */
export const middleOfLeg = (leg: number): number => 100 * (leg - 0.5) / legs

/** A leg waits for this file, so that even on a slow machine every fault strikes before the task is over. */
export const permitFor = (folder: string, leg: number): string => join(folder, `leg-${leg}`)

/** Each run of a leg adds a line here: a side effect, such as an email, that must not happen twice. */
export const logbookIn = (folder: string): string => join(folder, "logbook")

/** Travels four legs, each a step, then asks for approval. It runs on while the network is broken. */
export const journey: Task.Task = Task.make({
  type: "demo.journey",
  durable: true,
  input: Schema.Struct({ folder: Schema.String }),
  handler: ({ folder }, task) =>
    Effect.gen(function*() {
      for (let leg = 1; leg <= legs; leg++) {
        yield* task.step("leg", Effect.gen(function*() {
          while (leg > 1 && !existsSync(permitFor(folder, leg))) yield* Effect.sleep("20 millis")
          appendFileSync(logbookIn(folder), `leg ${leg}\n`)
          for (let step = 1; step <= stepsPerLeg; step++) {
            yield* Effect.sleep("30 millis")
            yield* task.progress(100 * ((leg - 1) * stepsPerLeg + step) / (legs * stepsPerLeg))
          }
        }))
      }
      const { actionType } = yield* task.suspend({ reasonCode: "APPROVAL", allowedActions: ["approve", "reject"] })
      return { legs, approved: actionType === "approve" }
    })
})
