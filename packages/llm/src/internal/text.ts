/** What each event does to an answer's text. */
import { TaskEvent } from "@effect-taskbridge/protocol"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"

type Span = readonly [step: string, length: number]

export interface Text {
  readonly text: string
  /** Absent until a step writes. Text from outside any step has the step "". */
  readonly spans?: ReadonlyArray<Span> | undefined
}

/** What an event adds to a text of this length. A result adds what no delta has brought. */
const addition = (event: TaskEvent.TaskEvent, length: number): string => {
  const said = Option.getOrUndefined(TaskEvent.message(event))
  if (said !== undefined) return said.level === "warning" || said.level === "debug" ? "" : said.message
  const result = Option.getOrUndefined(TaskEvent.result(event))
  return Predicate.hasProperty(result, "text") && typeof result.text === "string" ? result.text.slice(length) : ""
}

const stepOf = ({ payload }: TaskEvent.TaskEvent): string =>
  Predicate.hasProperty(payload, "step") && typeof payload.step === "string" ? payload.step : ""

const without = (before: Text, step: string): Text => {
  if (step === "" || !before.spans?.some(([name]) => name === step)) return before
  let [text, at] = ["", 0]
  for (const [name, length] of before.spans) {
    if (name !== step) text += before.text.slice(at, at + length)
    at += length
  }
  return { text, spans: before.spans.filter(([name]) => name !== step) }
}

/** Gives the same object if the event changes nothing. */
export const write = (before: Text, event: TaskEvent.TaskEvent): Text => {
  if (event._tag === "TaskStarted") return before.text === "" ? before : { text: "" }
  const step = stepOf(event)
  if (event.type === "TASK_RETRACTED") return without(before, step)
  const added = addition(event, before.text.length)
  if (added === "") return before
  const text = before.text + added
  if (step === "" && before.spans === undefined) return { text }
  const spans = before.spans ?? [["", before.text.length]]
  const [name, length = 0] = spans.at(-1) ?? []
  if (name === step) return { text, spans: [...spans.slice(0, -1), [step, length + added.length]] }
  return { text, spans: [...spans, [step, added.length]] }
}

/** Gives what each event adds to the pieces given so far, or `undefined` once the text no longer begins with them. */
export const makeDeltas = (): (event: TaskEvent.TaskEvent) => string | undefined => {
  let current: Text = { text: "" }
  /** Given already, taken back, and not yet written again. */
  let ahead = ""
  return (event) => {
    const before = current.text
    current = write(current, event)
    if (current.text.length < before.length) {
      ahead = before.slice(current.text.length) + ahead
      return before.startsWith(current.text) ? "" : undefined
    }
    const added = addition(event, before.length)
    if (!added.startsWith(ahead) && !ahead.startsWith(added)) return undefined
    const piece = added.slice(ahead.length)
    ahead = ahead.slice(added.length)
    return event._tag === "TaskCompleted" && ahead !== "" ? undefined : piece
  }
}
