// Reads an answer's task from its first event, up to its end or to an approval that waits for the user.
import { type AiBeginning, type AiChunk, type AnyEvent, dataOf, isTerminal, outcomeOf } from "@effect-taskbridge/core"
import { retractedStepOf, stepOf, suspensionOf, taskFailedMessage } from "@effect-taskbridge/core"
import type { Answer } from "../api/calls.js"
import type { Client } from "../api/client.js"
import { InputError, TaskFailedError } from "../api/errors.js"
import { chunksOf } from "./messages.js"
import { type Output, stopped } from "./output.js"

export interface Plan {
  readonly taskId: string
  /** The task's last event when it was looked up. A question before it has been answered. */
  readonly lastEventId?: string | undefined
  /** Whether the reader begins with an empty message, even if the task goes on with an earlier one. */
  readonly isReplay?: boolean
  /** The reader has the message up to the first of these approvals. */
  readonly answers?: ReadonlyMap<string, Answer>
}

export const approvalClosed = (): InputError => {
  const message = "This approval is no longer open: its answer was stopped, replaced or has expired. Ask again."
  const fields = { reason: "Request", message }
  return new InputError(fields)
}

const errorOf = (event: AnyEvent): Error | undefined => {
  const outcome = isTerminal(event) ? outcomeOf(event) : undefined
  if (outcome?._tag !== "Failed") return outcome?._tag === "Cancelled" ? stopped() : undefined
  // Apps show this message to the person who chats.
  const { fields } = outcome
  return new TaskFailedError({ ...fields, message: fields.description || taskFailedMessage(fields) })
}

/** It throws what is to end the output. */
export const follow = async (client: Client, output: Output, plan: Plan): Promise<void> => {
  const { answers, isReplay, lastEventId, taskId } = plan
  const { signal } = output
  let isNew = answers === undefined
  let isPast = lastEventId !== undefined
  // The past comes in one piece, without what the task has taken back.
  output.hold(isPast)

  for await (const event of client.observe(taskId, { checkpoint: "none", signal })) {
    isPast &&= event.eventId !== lastEventId
    const [chunk, beginning, retracted] = [dataOf(event, "chunk"), dataOf(event, "begin"), retractedStepOf(event)]
    const earlier = isReplay ? (beginning as AiBeginning | undefined)?.message : undefined
    if (earlier !== undefined) for (const each of chunksOf(earlier)) output.add(each)
    if (chunk !== undefined && isNew) output.add(chunk as AiChunk, stepOf(event))
    if (retracted !== undefined) output.retract(retracted)

    const suspension = suspensionOf(event)
    const answer = answers?.get(String(suspension?.interaction?.approvalId))
    isNew ||= answer !== undefined
    if (!isPast) {
      if (!isNew) throw approvalClosed()
      output.hold(false)
      if (suspension !== undefined && answer === undefined) return
      // It is sent even if the page leaves now. If another answer came first, the events that follow tell of that.
      if (suspension !== undefined) await client.submitAction(taskId, { ...answer!, suspendId: suspension.suspendId })
    }
    const error = errorOf(event)
    if (error !== undefined) throw error
  }
}
