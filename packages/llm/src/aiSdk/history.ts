// The SDK runs any tool that its messages call approved, and those come from the client. So no approval that a client
// sends may have an effect.
import { type AiChunk, type AiMessage, isToolPart } from "@effect-taskbridge/core"
import * as Predicate from "effect/Predicate"

/** Whether a call of a tool has come to its end. */
export const hasOutcome = ({ preliminary, state }: AiChunk): boolean =>
  (state === "output-available" && !preliminary) || state === "output-error" || state === "output-denied"

const verdictOf = ({ approval }: AiChunk): unknown =>
  Predicate.hasProperty(approval, "approved") ? approval.approved : undefined

/** Whether a part is a call whose approval is open, or given and not yet acted on. */
export const holdsApproval = (part: AiChunk): boolean =>
  isToolPart(part) && Boolean(part.approval) && verdictOf(part) !== false && !hasOutcome(part)

const tooLate = "The answer ended before this call had a result."

/** Gives an outcome to a call that will get none. The SDK refuses a history with such a call. */
export const closeCall = (part: AiChunk): AiChunk => {
  if (!isToolPart(part) || hasOutcome(part)) return part
  const { approval, providerExecuted, state } = part
  const { output: _output, preliminary: _preliminary, ...call } = part
  if (approval && (verdictOf(part) !== true || providerExecuted)) {
    return { ...call, state: "output-denied", approval: { reason: tooLate, ...approval, approved: false } }
  }
  const isPassedOver = !approval && (providerExecuted || state === "input-streaming")
  return isPassedOver ? part : { ...call, state: "output-error", errorText: tooLate }
}

const disarm = (part: AiChunk, isLatest: boolean): AiChunk => {
  if (!isToolPart(part) || !part.approval) return part
  const approved = part.state !== "output-denied"
  // A provider's result is not where the SDK looks for one, so it would act on this approval again.
  if (isLatest && approved && part.providerExecuted) return { ...part, approval: undefined }
  // Version 6 has no chunk for the answer, so a page that has replayed the message does not know it.
  return { ...part, approval: { ...part.approval, approved } }
}

/** The messages, with an outcome for each call and no approval that the SDK would act on. */
export const settled = (messages: ReadonlyArray<AiMessage>): ReadonlyArray<AiMessage> => {
  const lastAsked = messages.findLastIndex(({ role }) => role === "user")
  return messages.map((message, index) => ({
    ...message,
    parts: message.parts.map((part) => disarm(closeCall(part), index > lastAsked))
  }))
}
