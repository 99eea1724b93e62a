/** The task behind the progress bars. It does no work: it counts, and can ask for approval half way. */
import { Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

const steps = 40

export const job: Task.Task = Task.make({
  type: "demo.job",
  input: Schema.Struct({
    seconds: Schema.Number.pipe(Schema.between(0, 600)),
    question: Schema.optional(Schema.String)
  }),
  handler: ({ question, seconds }, task) =>
    Effect.gen(function*() {
      for (let step = 1; step <= steps; step++) {
        yield* Effect.sleep(seconds * 1000 / steps)
        yield* task.progress(100 * step / steps)
        if (question === undefined || step !== steps / 2) continue
        const { actionType } = yield* task.suspend({
          reasonCode: "APPROVAL_REQUIRED",
          allowedActions: ["approve", "reject"],
          interaction: { question }
        })
        if (actionType === "reject") return "rejected"
      }
      return "done"
    })
})
