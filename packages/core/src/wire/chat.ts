// What chat tasks and their clients both know, beyond the protocol.
import type { AnyEvent } from "./events.js"
import { fieldsOf } from "./json.js"

/** The `reasonCode` with which a task asks whether a tool may run. Its actions are `approve` and `reject`. */
export const toolApproval = "TOOL_APPROVAL"

/** The data of a custom event with this name. */
export const dataOf = (event: AnyEvent, name: string): unknown => {
  const payload = fieldsOf(event.payload)
  return event.type === "TASK_DATA" && payload.name === name ? payload.data : undefined
}

/** The usual `taskType` of an answer for the AI SDK. Its events are one `begin`, and then a `chunk` for each chunk. */
export const aiChatType = "ai.chat"

/** The reason of a cancel by which the app throws an answer away, to regenerate it or after an edit. */
export const replacedAnswer = "replaced"

/** One of the AI SDK's `UIMessageChunk`s, or a part of one of its messages. Most fields only pass through. */
export interface AiChunk {
  readonly type: string
  readonly [field: string]: unknown
}

/** A `UIMessage` of the AI SDK. */
export interface AiMessage {
  readonly id: string
  readonly role: string
  readonly metadata?: unknown
  readonly parts: ReadonlyArray<AiChunk>
}

/** The data of the event `begin`. */
export interface AiBeginning {
  readonly chatId: string
  /** The message that the task goes on with, after the browser's own tools have run. */
  readonly message?: AiMessage | undefined
}

/** The field that holds the text of each type of delta. */
const deltaFields = /* @__PURE__ */ new Map([
  ["text-delta", "delta"],
  ["reasoning-delta", "delta"],
  ["tool-input-delta", "inputTextDelta"]
])

/** Splits a delta into its text and a key of all else in it. Deltas with one key can be joined. */
export const splitDelta = (chunk: AiChunk): readonly [key: string, text: string] | undefined => {
  const field = deltaFields.get(chunk.type)
  const text = field === undefined ? undefined : chunk[field]
  return typeof text === "string" && text !== "" ? [JSON.stringify({ ...chunk, [field!]: "" }), text] : undefined
}

/** The reverse of {@link splitDelta}. */
export const makeDelta = (key: string, text: string): AiChunk => {
  const chunk = JSON.parse(key) as AiChunk
  return { ...chunk, [deltaFields.get(chunk.type)!]: text }
}

/** One delta for two in a row, if they belong together. */
export const joinDeltas = (first: AiChunk | undefined, second: AiChunk): AiChunk | undefined => {
  const [a, b] = [first && splitDelta(first), splitDelta(second)]
  return a !== undefined && a[0] === b?.[0] ? makeDelta(a[0], a[1] + b[1]) : undefined
}

/** Whether a part of a message is a call of a tool. */
export const isToolPart = ({ type }: AiChunk): boolean => type === "dynamic-tool" || type.startsWith("tool-")

/** The parts since the last step began. */
export const lastStepOf = (parts: ReadonlyArray<AiChunk>): ReadonlyArray<AiChunk> =>
  parts.slice(parts.findLastIndex(({ type }) => type === "step-start") + 1)
