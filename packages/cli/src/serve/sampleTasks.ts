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

const publish = Task.make({
  type: "demo.publish",
  durable: true,
  input: Schema.Struct({
    title: Schema.optional(Schema.String),
    delayMs: Schema.optionalWith(Schema.Number.pipe(Schema.between(0, 3_600_000)), { exact: true })
  }),
  handler: ({ delayMs = 0, title = "Hello" }, task) =>
    Effect.gen(function*() {
      const act = (message: string) => Effect.zipRight(task.message(message), Effect.sync(() => new Date()))
      const draftedAt = yield* task.step("draft", act(`Drafted "${title}"`))
      const { actionType, by } = yield* task.suspend({
        reasonCode: "APPROVAL_REQUIRED",
        allowedActions: ["approve", "reject"],
        interaction: { question: `Publish "${title}"?` }
      })
      if (actionType === "reject") return { draftedAt, rejectedBy: by }
      yield* task.sleep("delay", delayMs)
      return { draftedAt, approvedBy: by, publishedAt: yield* task.step("publish", act(`Published "${title}"`)) }
    })
})

/** Every sample. A further one needs only its place in this list. */
export const sampleTasks: ReadonlyArray<Task.Task> = [count, approval, publish]
