// What the transport reads in a message of the AI SDK.
import { type AiChunk, type AiMessage, isToolPart, lastStepOf } from "@effect-taskbridge/core"
import type { Answer } from "../api/calls.js"

interface Approval {
  readonly id: string
  readonly approved?: boolean
  readonly reason?: string
  readonly isAutomatic?: boolean
}

/** The user's answers to the approvals of a message's last step, by their ids. */
export const answersIn = ({ parts }: AiMessage): ReadonlyMap<string, Answer> => {
  const calls = lastStepOf(parts).filter(isToolPart)
  // The server knows which of these it has left to the browser, and ignores the rest.
  const outputs = calls.filter(({ approval, state }) => !approval && /^output-(available|error)$/.test(String(state)))
    .map(({ errorText, output, toolCallId }) => ({ toolCallId, output, errorText }))
  return new Map(
    calls.filter(({ state }) => state === "approval-responded").map(({ approval }) => approval as Approval)
      .filter(({ isAutomatic }) => !isAutomatic)
      .map(({ approved, id, reason }) => (
        [id, { actionType: approved ? "approve" : "reject", payload: { reason, outputs } }]
      ))
  )
}

/** The input comes as a delta, since `tool-input-available` would have `onToolCall` run the tool again. */
const toolChunks = (part: AiChunk): Array<AiChunk> => {
  const { errorText, input, output, providerExecuted, state, title, toolCallId, toolMetadata, type } = part
  const dynamic = type === "dynamic-tool"
  const toolName = dynamic ? part.toolName : type.slice("tool-".length)
  const call = { toolCallId, toolName, dynamic, providerExecuted, title, toolMetadata }
  const approval = part.approval as Approval | undefined
  const chunks: Array<AiChunk> = [
    { type: "tool-input-start", ...call, providerMetadata: part.callProviderMetadata },
    { type: "tool-input-delta", toolCallId, inputTextDelta: JSON.stringify(input) ?? "" }
  ]
  if (approval !== undefined) {
    const { approved, id: approvalId, reason } = approval
    chunks.push({ type: "tool-approval-request", toolCallId, approvalId })
    if (approved !== undefined) chunks.push({ type: "tool-approval-response", approvalId, approved, reason })
  }
  if (String(state).startsWith("output-")) {
    const providerMetadata = part.resultProviderMetadata
    chunks.push({ type: `tool-${String(state)}`, toolCallId, output, errorText, providerMetadata })
  }
  return chunks
}

/** Chunks that build a message's parts and metadata anew. */
export const chunksOf = ({ id: messageId, metadata, parts }: AiMessage): ReadonlyArray<AiChunk> => [
  { type: "start", messageId, messageMetadata: metadata },
  ...parts.flatMap((part, index): Array<AiChunk> => {
    const { citations, id = `earlier-${index}`, providerMetadata, text, type } = part
    if (type === "step-start") return [{ type: "start-step" }]
    if (isToolPart(part)) return toolChunks(part)
    return type !== "text" && type !== "reasoning" ? [part] : [
      { type: `${type}-start`, id, providerMetadata },
      { type: `${type}-delta`, id, delta: text },
      { type: `${type}-end`, id, citations }
    ]
  })
]
