// An ended task's message, from its events. A task that is cancelled while it is parked has no handler to ask.
import { type AiBeginning, type AiChunk, type AiMessage, type AnyEvent, dataOf } from "@effect-taskbridge/core"
import { replacedAnswer, retractedStepOf, stepOf } from "@effect-taskbridge/core"
import type { Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { Draft } from "./draft.js"
import { closeCall } from "./history.js"
import type { AiChatEnding } from "./options.js"

/** Nothing if the answer never began, or if the app has thrown it away. */
export const endingOf = (ended: Task.Ended): Effect.Effect<AiChatEnding<AiMessage> | undefined, unknown> =>
  Effect.gen(function*() {
    if (ended.status === "CANCELLED" && ended.reason === replacedAnswer) return undefined
    let beginning: AiBeginning | undefined
    let standing: Array<AnyEvent> = []
    for (const event of yield* Stream.runCollect(ended.events)) {
      const retracted = retractedStepOf(event)
      beginning ??= dataOf(event, "begin") as AiBeginning | undefined
      if (retracted !== undefined) standing = standing.filter((earlier) => stepOf(earlier) !== retracted)
      else if (dataOf(event, "chunk") !== undefined) standing.push(event)
    }
    if (beginning === undefined || standing.length === 0) return undefined

    const chunks = standing.map((event) => dataOf(event, "chunk") as AiChunk)
    const draft = new Draft(beginning.message)
    for (const chunk of chunks) draft.add(chunk)
    const stopped = ended.status === "CANCELLED" || chunks.some(({ type }) => type === "abort")
    const status = ended.status === "FAILED" ? "failed" : stopped ? "stopped" : "completed"
    // A completed answer may leave a call to the browser.
    const parts = status === "completed" ? draft.message.parts : draft.message.parts.map(closeCall)
    const message = { ...draft.message, parts }
    return { chatId: beginning.chatId, message, status, owner: ended.owner, taskId: ended.taskId }
  })
