/** One answer of an AI SDK app as a durable task. It lasts through the answer's approvals. */
import { aiChatType, type AiChunk } from "@effect-taskbridge/core"
import { Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import { askApproval, type Decision } from "../internal/approval.js"
import { positive } from "../internal/checks.js"
import { type AiContext, aiContract, type Input } from "./contract.js"
import { Draft } from "./draft.js"
import { endingOf } from "./ending.js"
import { settled } from "./history.js"
import type { AiChatEnding, AiChatMessage, AiChatOptions } from "./options.js"
import { makeSource } from "./source.js"
import { awaitsApproval, readStretch } from "./stretch.js"

/** An output counts only for a call that the server has left to the browser. */
const outputsOf = ({ outputs = [] }: Decision, calls: ReadonlyArray<AiChunk>): ReadonlyArray<AiChunk> =>
  calls.filter(({ providerExecuted, state }) => state === "input-available" && !providerExecuted).flatMap((call) => {
    const given = outputs.find(({ toolCallId }) => toolCallId === call.toolCallId)
    if (given === undefined) return []
    const { errorText, output = null, toolCallId } = given
    return errorText === undefined
      ? { type: "tool-output-available", toolCallId, output }
      : { type: "tool-output-error", toolCallId, errorText }
  })

/**
 * Runs the app's own `streamText` or agent as a task, for `TaskChatTransport`.
 *
 * @example
 * aiChatTask({
 *   stream: async ({ messages, signal }) =>
 *     streamText({ model, messages: await convertToModelMessages(messages), abortSignal: signal }).toUIMessageStream(),
 *   onFinish: ({ chatId, message }) => save(chatId, message)
 * })
 */
export const aiChatTask = <Message = AiChatMessage>(options: AiChatOptions<Message>): Task.Task => {
  const { coalesce = 5, concurrency, onFinish, stream, type = aiChatType } = options
  if (typeof stream !== "function") throw new TypeError("aiChatTask needs a function as its stream.")
  if (!(coalesce >= 0)) throw new RangeError("coalesce must be at least 0.")
  const approvalTimeout = positive("approvalTimeout", options.approvalTimeout ?? "24 hours")

  const answer = ({ body = {}, chatId, ...input }: Input, task: AiContext) =>
    Effect.gen(function*() {
      const { owner, taskId } = task
      const history = [...settled(input.messages)]
      const continued = history.at(-1)?.role === "assistant" ? history.pop() : undefined
      const draft = new Draft(continued)
      const send = (chunk: AiChunk) => Effect.map(task.emit("chunk", chunk), () => draft.add(chunk))
      const source = yield* makeSource((signal) => {
        const { message } = draft
        const messages = structuredClone(message.parts.length === 0 ? history : [...history, message])
        return stream({ chatId, messages: messages as Array<Message>, signal, body, owner, taskId })
      })

      yield* task.emit("begin", { chatId, message: continued })
      // A step of its own, so that the id which the app gives the message outlasts a crash.
      const start = yield* task.step("start", Effect.map(source.peek, (first): AiChunk => {
        const own = first?.type === "start" ? first : undefined
        if (own !== undefined) source.advance()
        return { ...own, type: "start", messageId: continued?.id ?? (own?.messageId || taskId) }
      }))
      yield* send(start)

      while (true) {
        const { chunks, errorText = "", next } = yield* task.step(
          "stream",
          Effect.suspend(() => readStretch(task, source, draft.message, coalesce))
        )
        for (const chunk of chunks) draft.add(chunk)
        if (next === "Done") return { messageId: draft.message.id }
        if (next === "Error") return yield* new Task.TaskFailure({ code: "LLM_FAILED", message: errorText })
        for (const call of next === "Approvals" ? draft.calls.filter(awaitsApproval) : []) {
          const { id: approvalId } = call.approval as { readonly id: string }
          const toolName = call.type === "dynamic-tool" ? String(call.toolName) : call.type.slice("tool-".length)
          const asked = { approvalId, toolCallId: String(call.toolCallId), toolName, input: call.input }
          const decision = yield* askApproval(task, "approval", asked, approvalTimeout)
          const { approved, reason } = decision
          yield* send({ type: "tool-approval-response", approvalId, approved, reason })
          yield* Effect.forEach(outputsOf(decision, draft.calls), send)
        }
      }
    })

  const onEnded = onFinish && ((ended: Task.Ended) =>
    Effect.flatMap(endingOf(ended), (ending) =>
      ending === undefined
        ? Effect.void
        : Effect.tryPromise({ try: async () => onFinish(ending as AiChatEnding<Message>), catch: identity })))

  return Task.implement(aiContract(type), answer, { durable: true, concurrency, onEnded })
}
