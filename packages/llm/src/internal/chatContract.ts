// The events and questions of `ChatTask`.
import type { ContractOf } from "@effect-taskbridge/core"
import { Contract, type Task } from "@effect-taskbridge/server"
import * as Schema from "effect/Schema"
import * as Chat from "../Chat.js"
import { questions } from "./approval.js"

const definition = { input: Chat.Input, events: { reasoning: Schema.String, tool: Chat.ToolUse }, questions }

type ChatContract = ContractOf<typeof definition>

export type ChatContext = Task.ContractContext<ChatContract> & Task.DurableContext

export const chatContract = (type: string): ChatContract => Contract.make({ ...definition, type })
