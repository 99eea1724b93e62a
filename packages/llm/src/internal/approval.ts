// The question whether a tool may run. The answer holds no input, so a client cannot change what it approves.
import { type ContractOf, toolApproval } from "@effect-taskbridge/core"
import type { Task } from "@effect-taskbridge/server"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

const Asked = Schema.Struct({
  toolCallId: Schema.String,
  toolName: Schema.String,
  input: Schema.Unknown,
  approvalId: Schema.optional(Schema.String)
})

const Reply = Schema.Struct({
  reason: Schema.optional(Schema.String),
  /** For the AI SDK: what the browser's own tools gave in the same step. */
  outputs: Schema.optional(Schema.Array(Schema.Struct({
    toolCallId: Schema.String,
    output: Schema.optional(Schema.Unknown),
    errorText: Schema.optional(Schema.String)
  })))
})

/** The `questions` of a chat task's contract. */
export const questions = { [toolApproval]: { ask: Asked, answers: { approve: Reply, reject: Reply } } }

export interface Decision extends Schema.Schema.Type<typeof Reply> {
  readonly approved: boolean
  readonly by?: string | undefined
}

export const askApproval = (
  task: Pick<Task.ContractContext<ContractOf<{ readonly questions: typeof questions }>>, "ask">,
  name: string,
  asked: typeof Asked.Type,
  expiresIn: Duration.DurationInput | undefined
): Effect.Effect<Decision, Task.SuspensionExpired> =>
  Effect.map(
    task.ask(toolApproval, asked, { name, expiresIn }),
    ({ actionType, by, payload }) => ({ ...payload, approved: actionType === "approve", by })
  )
