/** The task that the demo follows. */
import { Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"

const legs = 4
const stepsPerLeg = 50

/** The percentage in the middle of a leg, counted from 1. */
export const middleOfLeg = (leg: number): number => 100 * (leg - 0.5) / legs

/**
 * Counts through four legs, then asks for approval. It runs on while the network is broken. But it takes one of `go`'s
 * permits for each further leg, so that even on a slow machine every fault strikes before the task is over.
 */
export const makeTask = (go: Effect.Semaphore): Task.Task =>
  Task.make({
    type: "demo.journey",
    handler: (_, task) =>
      Effect.gen(function*() {
        const steps = legs * stepsPerLeg
        for (let step = 1; step <= steps; step++) {
          yield* Effect.sleep("30 millis")
          yield* task.progress(100 * step / steps)
          if (step % stepsPerLeg === 0 && step < steps) yield* go.take(1)
        }
        const { actionType } = yield* task.suspend({ reasonCode: "APPROVAL", allowedActions: ["approve", "reject"] })
        return { steps, approved: actionType === "approve" }
      })
  })
