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
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"

/** A task's state, with the text so far. A failed or cancelled task keeps its text. */
export interface Answer extends TaskState.TaskState {
  readonly text: string
}

/** The Schema, for a projection that has an `Answer` as one of its fields. */
export const Answer: Schema.Schema<Answer> = /* @__PURE__ */ Schema.suspend(() =>
  Schema.extend(TaskState.TaskState, Schema.Struct({ text: Schema.String }))
)

/** What an event adds to a text of this length. A result adds what no delta has brought. */
const addition = (event: TaskEvent.TaskEvent, length: number): string => {
  const said = Option.getOrUndefined(TaskEvent.message(event))
  if (said !== undefined) return said.level === "warning" || said.level === "debug" ? "" : said.message
  const result = Option.getOrUndefined(TaskEvent.result(event))
  return Predicate.hasProperty(result, "text") && typeof result.text === "string" ? result.text.slice(length) : ""
}

/** The answer as a durable projection: after a reload the stored text shows at once, and no word is lost or doubled. */
export const projection: Projection.Projection<Answer> = {
  name: "taskbridge/Answer",
  schema: Answer,
  initial: { status: "Pending", text: "" },
  fold: (answer, event) => {
    const state = TaskState.fold(answer, event)
    const added = addition(event, answer.text.length)
    return state === answer && added === "" ? answer : { ...state, text: answer.text + added }
  }
}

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

/**
 * The text from its beginning, each piece once. An answer that was not streamed comes as one piece. If the task fails
 * or is cancelled, the stream gives the partial text and then fails. It stores nothing.
 *
 * @example
 * Answer.deltas(taskId).pipe(Stream.runForEach((delta) => Effect.sync(() => process.stdout.write(delta))))
 */
export const deltas = (
  taskId: string,
  options?: Omit<TaskBridge.ObserveOptions, "checkpoint" | "fromBeginning" | "lastEventId">
): Stream.Stream<string, DeltasError, TaskBridge.TaskBridge> =>
  Stream.unwrap(Effect.map(TaskBridge.TaskBridge, (bridge) => {
    let length = 0
    let error: DeltasError | undefined
    const pieces = Stream.mapChunks(
      bridge.observe(taskId, { ...options, checkpoint: "none" }),
      Chunk.filterMap((event) => {
        const added = addition(event, length)
        length += added.length
        error = errorOf(event)
        return added === "" ? Option.none() : Option.some(added)
      })
    )
    return Stream.concat(pieces, Stream.suspend(() => error === undefined ? Stream.empty : Stream.fail(error)))
  }))
