// What a task of the AI SDK takes and sends.
import type { AiBeginning, AiChunk, AiMessage, ContractOf } from "@effect-taskbridge/core"
import { Contract, type Task } from "@effect-taskbridge/server"
import * as Schema from "effect/Schema"
import { questions } from "../internal/approval.js"
import { holdsApproval } from "./history.js"

const others = { key: Schema.String, value: Schema.Unknown }
const Chunk: Schema.Schema<AiChunk> = Schema.Struct({ type: Schema.String }, others)

const Message: Schema.Schema<AiMessage> = Schema.Struct({
  id: Schema.String,
  role: Schema.Literal("system", "user", "assistant"),
  parts: Schema.Array(Chunk)
}, others) as never

const Input = Schema.Struct({
  chatId: Schema.NonEmptyString,
  messages: Schema.Array(Message).pipe(
    Schema.minItems(1),
    Schema.filter((messages) =>
      !messages.at(-1)?.parts.some(holdsApproval) ||
      "An approval cannot come in a message. Answer the question of the task that asked for it"
    )
  ),
  body: Schema.optional(Schema.Record(others))
})

export type Input = typeof Input.Type

const Beginning: Schema.Schema<AiBeginning> = Schema.Struct({
  chatId: Schema.String,
  message: Schema.optional(Message)
})

const definition = { input: Input, events: { begin: Beginning, chunk: Chunk }, questions }

type AiContract = ContractOf<typeof definition>

export type AiContext = Task.ContractContext<AiContract> & Task.DurableContext

export const aiContract = (type: string): AiContract => Contract.make({ ...definition, type })
