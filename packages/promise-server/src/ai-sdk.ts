/** The AI SDK's `streamText` or agent as a task, for `TaskChatTransport` of `@effect-taskbridge/promise/ai-sdk`. */
import * as Llm from "@effect-taskbridge/llm/ai-sdk"
import type { AiChatMessage, AiChatOptions } from "@effect-taskbridge/llm/plain"
import type { Task } from "./api/handlers.js"
import { outsideRequests } from "./crossing.js"

export type { AiChatEnding, AiChatMessage, AiChatOptions, AiChatRequest } from "@effect-taskbridge/llm/plain"

/** What is no function stays as it is, for the check that follows. */
const isolated = <F>(callback: F): F =>
  typeof callback === "function" ? ((given: unknown) => outsideRequests(() => callback(given))) as F : callback

/**
 * Defines the task type, for the `tasks` of `createTaskServer`.
 *
 * @example
 * aiChatTask({
 *   stream: async ({ messages, signal }) =>
 *     streamText({ model, messages: await convertToModelMessages(messages), abortSignal: signal }).toUIMessageStream(),
 *   onFinish: ({ chatId, message }) => save(chatId, message)
 * })
 */
export const aiChatTask = <Message = AiChatMessage>(options: AiChatOptions<Message>): Task =>
  Llm.aiChatTask({ ...options, stream: isolated(options.stream), onFinish: isolated(options.onFinish) }) as never
