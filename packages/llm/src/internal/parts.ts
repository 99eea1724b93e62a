/** An answer's reasoning and tools. They are kept as marks in its text, so that the text is stored once. */
import { type AnyEvent, dataOf, isFinished, retractedStepOf, stepOf, toolApproval } from "@effect-taskbridge/core"
import type { TaskState } from "@effect-taskbridge/core"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { ToolUse } from "../Chat.js"

/** A stretch of the text. */
export interface TextPart {
  readonly _tag: "Text"
  readonly text: string
}

/** What the model thought. It is no part of the text. */
export interface ReasoningPart {
  readonly _tag: "Reasoning"
  readonly text: string
}

/** A use of a tool. */
export interface ToolPart extends Omit<ToolUse, "state"> {
  readonly _tag: "Tool"
  /** `Stopped` if the task ended before the tool did. */
  readonly state: ToolUse["state"] | "Stopped"
  /** While the task asks about this tool: answer it with the action `approve` or `reject`. */
  readonly suspendId?: string | undefined
}

/** A part of an answer. Switch on `_tag`. */
export type Part = TextPart | ReasoningPart | ToolPart

/** The Schema, for an app that stores parts. */
export const Part: Schema.Schema<Part> = /* @__PURE__ */ Schema.suspend(() =>
  Schema.Union(
    Schema.TaggedStruct("Text", { text: Schema.String }),
    Schema.TaggedStruct("Reasoning", { text: Schema.String }),
    Schema.TaggedStruct("Tool", {
      toolCallId: Schema.String,
      toolName: Schema.String,
      input: Schema.Unknown,
      state: Schema.Literal("Waiting", "Running", "Done", "Failed", "Rejected", "Stopped"),
      output: Schema.optional(Schema.Unknown),
      suspendId: Schema.optional(Schema.String)
    })
  )
)

interface Mark {
  /** The length that the text had. */
  readonly at: number
  readonly step?: string | undefined
  /** A string is reasoning. */
  readonly value: string | ToolUse
}

export type Marks = ReadonlyArray<Mark>

export const Marks: Schema.Schema<Marks> = /* @__PURE__ */ Schema.suspend(() =>
  Schema.Array(Schema.Struct({
    at: Schema.Number,
    step: Schema.optional(Schema.String),
    value: Schema.Union(Schema.String, ToolUse)
  }))
)

/** The marks after an event which has left the text at the length `at`. The same object if nothing changes. */
export const mark = (before: Marks | undefined, event: AnyEvent, at: number): Marks | undefined => {
  if (event._tag === "TaskStarted") return undefined
  const retracted = retractedStepOf(event)
  if (retracted !== undefined) {
    return before?.filter(({ step }) => step !== retracted).map((each) => ({ ...each, at: Math.min(each.at, at) }))
  }
  if (event.type !== "TASK_DATA") return before
  const [marks, step] = [before ?? [], stepOf(event)]
  const [reasoning, tool] = [dataOf(event, "reasoning"), dataOf(event, "tool")]

  if (Predicate.isString(reasoning)) {
    const last = marks.at(-1)
    return last?.at === at && last.step === step && Predicate.isString(last.value)
      ? [...marks.slice(0, -1), { ...last, value: last.value + reasoning }]
      : [...marks, { at, step, value: reasoning }]
  }
  if (!Schema.is(ToolUse)(tool)) return before
  const known = marks.find(({ value }) => !Predicate.isString(value) && value.toolCallId === tool.toolCallId)
  return known === undefined
    ? [...marks, { at, step, value: tool }]
    : marks.map((each) => each === known ? { ...each, value: tool } : each)
}

const toolPart = (tool: ToolUse, task: TaskState): ToolPart => {
  if (tool.state !== "Waiting" && tool.state !== "Running") return { _tag: "Tool", ...tool }
  if (isFinished(task)) return { _tag: "Tool", ...tool, state: "Stopped" }
  const { interaction, reasonCode, suspendId } = task.suspension ?? {}
  const asked = reasonCode === toolApproval && interaction?.toolCallId === tool.toolCallId
  return { _tag: "Tool", ...tool, ...asked && { suspendId } }
}

export const interleave = (
  answer: TaskState & { readonly text: string, readonly marks?: Marks | undefined }
): ReadonlyArray<Part> => {
  const parts: Array<Part> = []
  let from = 0
  const textUpTo = (end: number): void => {
    if (end > from) parts.push({ _tag: "Text", text: answer.text.slice(from, from = end) })
  }
  for (const { at, value } of answer.marks ?? []) {
    textUpTo(at)
    parts.push(Predicate.isString(value) ? { _tag: "Reasoning", text: value } : toolPart(value, answer))
  }
  textUpTo(answer.text.length)
  return parts
}
