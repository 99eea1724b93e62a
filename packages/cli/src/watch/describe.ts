/** Events and notices in words. The results may hold the server's text: the screen or the view makes it safe. */
import { type Diagnostics, type TaskBridgeError, TaskEvent } from "@effect-taskbridge/client"
import { retractedStepOf } from "@effect-taskbridge/core"
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import type { Connection } from "../flags.js"
import { shellWord } from "../terminal/text.js"

const barWidth = 20

const joined = (separator: string, ...parts: ReadonlyArray<string | undefined>): string =>
  parts.filter(Boolean).join(separator)

/** A bar, the percentage, and what the task is doing. */
export const describeProgress = ({ message, progress, stage }: TaskEvent.Progress): string => {
  const percent = Math.floor(Math.min(100, Math.max(0, progress)))
  const bar = "#".repeat(Math.floor(percent * barWidth / 100)).padEnd(barWidth, "-")
  return joined(" ", `[${bar}] ${String(percent).padStart(3)}%`, joined(": ", stage, message))
}

/** The question, its answers and its expiry. */
export const describeSuspension = (
  { allowedActions, expiresAt, interaction, reasonCode }: TaskEvent.Suspension
): string => {
  const question = [interaction?.question, interaction?.message, interaction?.title].find(Predicate.isString)
  const terms = joined("; ", allowedActions.join(", "), expiresAt && `until ${expiresAt}`)
  return joined(" ", "Waiting:", question ?? reasonCode, terms && `(${terms})`)
}

const describeKnown = (event: TaskEvent.TaskEvent): Option.Option<string> => {
  switch (event._tag) {
    case "TaskStarted": {
      const said = Predicate.hasProperty(event.payload, "message") ? event.payload.message : undefined
      return Option.some(joined(": ", "Started", Predicate.isString(said) ? said : undefined))
    }
    case "TaskProgress":
      return Option.map(TaskEvent.progress(event), describeProgress)
    case "TaskMessage":
      return Option.map(
        TaskEvent.message(event),
        ({ level, message }) => joined(": ", level === "info" ? undefined : level, message)
      )
    case "TaskSuspended":
      return Option.map(TaskEvent.suspension(event), describeSuspension)
    case "TaskActionAccepted":
      return Option.map(TaskEvent.acceptedAction(event), (_) => joined(": ", "Answered", _.actionType, _.message))
    case "TaskCompleted":
      return Option.map(TaskEvent.result(event), (result) => joined(": ", "Completed", JSON.stringify(result)))
    // Their causes follow on standard error.
    case "TaskFailed":
      return Option.some("Failed")
    case "TaskCancelled":
      return Option.some("Cancelled")
    case "UnknownTaskEvent":
      return event.type === "TASK_SUSPENSION_WITHDRAWN"
        ? Option.some("The question was withdrawn")
        : Option.map(Option.fromNullable(retractedStepOf(event)), (step) => `Step ${step} runs again`)
  }
}

/** An event for a person. One of an unknown type, or with an odd payload, is shown as it came. */
export const describeEvent = (event: TaskEvent.TaskEvent): string =>
  Option.getOrElse(describeKnown(event), () => joined(" ", event.type, JSON.stringify(event.payload)))

/** Why a task did not complete. */
export const describeEnd = (event: TaskEvent.TaskFailed | TaskEvent.TaskCancelled): string =>
  Option.match(TaskEvent.failure(event), {
    onSome: ({ code, message }) => joined(": ", `The task failed with ${code}`, message),
    onNone: () => {
      const { message, reason } = Option.getOrThrow(TaskEvent.cancellation(event))
      return joined(": ", "The task was cancelled", reason, message)
    }
  })

/** The command that answers a suspension. The token command is left out, because it may hold the token. */
export const describeAct = (connection: Connection, taskId: string, suspension: TaskEvent.Suspension): string =>
  joined(
    " ",
    `Answer with ACTION = ${suspension.allowedActions.join(" or ") || "what the task expects"}:`,
    `taskbridge act ${taskId} ACTION --suspend-id ${shellWord(suspension.suspendId)} --url ${
      shellWord(connection.url)
    }`,
    connection.tokenCommand && "--token-command CMD"
  )

const causeOf = (error: TaskBridgeError.TaskBridgeError): string =>
  (error._tag === "ServerError"
    ? joined(": ", `The server answered ${error.status}`, error.description)
    : error.description)
    .replace(/\.$/, "")

/** A notice that explains a delay, or `undefined` for any other. */
export const describeTrouble = (notice: Diagnostics.Notice): string | undefined => {
  switch (notice._tag) {
    case "FellBack":
      return `${causeOf(notice.error)}. Falling back from ${notice.from} to ${notice.to}.`
    case "RetryScheduled":
      return `${causeOf(notice.error)}. Retrying in ${Duration.toSeconds(notice.delay).toFixed(1)} s.`
    default:
      return undefined
  }
}
