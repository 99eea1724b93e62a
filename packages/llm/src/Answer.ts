/**
 * A chat task's events as text again: piece by piece, or as a state that survives a reload.
 *
 * @example
 * Effect.gen(function*() {
 *   const bridge = yield* TaskBridge.TaskBridge
 *   const { taskId } = yield* bridge.start({ taskType: Chat.taskType, input: { messages } })
 *   yield* Projection.observe(taskId, Answer.projection).pipe(Stream.runForEach(({ text }) => render(text)))
 * })
 */
import { type Projection, TaskBridge, TaskBridgeError, TaskEvent, TaskState } from "@effect-taskbridge/client"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { interleave, mark, Marks, type Part } from "./internal/parts.js"
import { makeDeltas, write } from "./internal/text.js"

export { Part } from "./internal/parts.js"
export type { ReasoningPart, TextPart, ToolPart } from "./internal/parts.js"

/** A task's state, with the text so far. A failed or cancelled task keeps its text. */
export interface Answer extends TaskState.TaskState {
  readonly text: string
  /**
   * Which step of a durable task wrote which stretch of the text, so that the fold can drop what is taken back.
   * @internal
   */
  readonly spans?: ReadonlyArray<readonly [step: string, length: number]> | undefined
  /** @internal Reasoning and tools, each with its place in the text. Read them with {@link parts}. */
  readonly marks?: Marks | undefined
}

/** The Schema, for a projection that has an `Answer` as one of its fields. */
export const Answer: Schema.Schema<Answer> = /* @__PURE__ */ Schema.suspend(() =>
  Schema.extend(TaskState.TaskState, Schema.Struct({
    text: Schema.String,
    spans: Schema.optional(Schema.Array(Schema.Tuple(Schema.String, Schema.Number))),
    marks: Schema.optional(Marks)
  }))
)

/**
 * The answer as a durable projection: after a reload the stored text shows at once, and no word is lost or doubled.
 * When the task or one of its steps runs again, the text that it had written is dropped.
 */
export const projection: Projection.Projection<Answer> = {
  name: "taskbridge/Answer",
  schema: Answer,
  initial: { status: "Pending", text: "" },
  fold: (answer, event) => {
    const state = TaskState.fold(answer, event)
    const written = write(answer, event)
    const marks = mark(answer.marks, event, written.text.length)
    if (state === answer && written === answer && marks === answer.marks) return answer
    const { marks: _marks, spans: _spans, ...rest } = state as Answer
    return { ...rest, text: written.text, ...written.spans && { spans: written.spans }, ...marks && { marks } }
  }
}

/**
 * The answer's text, reasoning and uses of tools, in their order. A tool that waits for the user has a `suspendId`.
 *
 * @example
 * Answer.parts(answer).map((part) => part._tag === "Tool" ? `${part.toolName}: ${part.state}` : part.text)
 */
export const parts = (answer: Answer): ReadonlyArray<Part> => interleave(answer)

/** How {@link deltas} fails. */
export type DeltasError = TaskBridge.ResultError

const errorOf = (event: TaskEvent.TaskEvent): DeltasError | undefined => {
  const { taskId } = event
  if (event._tag === "TaskFailed") {
    const { code, message, retryable } = Option.getOrThrow(TaskEvent.failure(event))
    return new TaskBridgeError.TaskFailedError({ taskId, code, description: message, retryable, event })
  }
  if (event._tag !== "TaskCancelled") return undefined
  const { reason } = Option.getOrThrow(TaskEvent.cancellation(event))
  return new TaskBridgeError.TaskCancelledError({ taskId, reason, event })
}

const rewritten = (): DeltasError =>
  new TaskBridgeError.DecodeError({
    reason: "Result",
    description: "The task ran again and wrote another answer. Follow it with Answer.projection"
  })

/**
 * The text from its beginning, each piece once. An answer that was not streamed comes as one piece. If the task fails
 * or is cancelled, the stream gives the partial text and then fails. It stores nothing.
 *
 * A piece cannot be taken back. If the task runs again and writes other text than was given, the stream fails with a
 * `DecodeError`. {@link projection} follows such a task.
 *
 * @example
 * Answer.deltas(taskId).pipe(Stream.runForEach((delta) => Effect.sync(() => process.stdout.write(delta))))
 */
export const deltas = (
  taskId: string,
  options?: Omit<TaskBridge.ObserveOptions, "checkpoint" | "fromBeginning" | "lastEventId">
): Stream.Stream<string, DeltasError, TaskBridge.TaskBridge> =>
  Stream.unwrap(Effect.map(TaskBridge.TaskBridge, (bridge) => {
    const next = makeDeltas()
    let error: DeltasError | undefined
    const pieces = bridge.observe(taskId, { ...options, checkpoint: "none" }).pipe(
      Stream.mapChunks(Chunk.filterMap((event) => {
        const piece = next(event)
        error ??= errorOf(event) ?? (piece === undefined ? rewritten() : undefined)
        return piece === "" ? Option.none() : Option.some(piece)
      })),
      Stream.takeWhile((piece) => piece !== undefined)
    )
    return Stream.concat(pieces, Stream.suspend(() => error === undefined ? Stream.empty : Stream.fail(error)))
  }))
