/** The tasks that `serve` offers when it is given none. */
import { Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

const count = Task.make({
  type: "demo.count",
  input: Schema.Struct({
    n: Schema.optionalWith(Schema.Int.pipe(Schema.between(0, 1_000_000)), { exact: true }),
    delayMs: Schema.optionalWith(Schema.Number.pipe(Schema.between(0, 3_600_000)), { exact: true })
  }),
  handler: ({ delayMs = 0, n = 10 }, task) =>
    Effect.gen(function*() {
      for (let i = 1; i <= n; i++) {
        if (delayMs > 0) yield* Effect.sleep(delayMs)
        yield* task.progress(100 * i / n, { message: `${i} of ${n}` })
      }
      return { counted: n }
    })
})

const approval = Task.make({
  type: "demo.approval",
  input: Schema.Struct({ question: Schema.optional(Schema.String) }),
  handler: ({ question = "Go ahead?" }, task) =>
    Effect.map(
      task.suspend({
        reasonCode: "APPROVAL_REQUIRED",
        allowedActions: ["approve", "reject"],
        interaction: { question }
      }),
      ({ actionType }) => ({ approved: actionType === "approve" })
    )
})

/** Every sample. A further one needs only its place in this list. */
export const sampleTasks: ReadonlyArray<Task.Task> = [count, approval]
