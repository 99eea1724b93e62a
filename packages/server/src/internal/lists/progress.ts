/** A task's last progress, in the form in which the index keeps it. */
import type { TaskEvent } from "@effect-taskbridge/protocol"
import type { Listed } from "../../TaskRegistry.js"

const longestText = 500

export const storeProgress = (payload: string, attempt: number): string => {
  const { message, progress, stage } = JSON.parse(payload) as TaskEvent.Progress
  const clip = (text: string | undefined) => text?.slice(0, longestText)
  return JSON.stringify({ progress, stage: clip(stage), message: clip(message), attempt })
}

/** A plain task that runs again begins with no progress. */
export const readProgress = ({ progress: text, record }: Listed): TaskEvent.Progress | undefined => {
  if (text === undefined) return undefined
  const { attempt, ...progress } = JSON.parse(text) as TaskEvent.Progress & { readonly attempt: number }
  return record.durable === true || attempt === record.attempt ? progress : undefined
}
