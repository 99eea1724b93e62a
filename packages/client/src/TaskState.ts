/**
 * A ready fold from a task's events to what a screen shows.
 *
 * @example
 * bridge.observe(taskId, { checkpoint: "none" }).pipe(TaskState.scan, Stream.runForEach(render))
 */
import * as Core from "@effect-taskbridge/core"
import * as Chunk from "effect/Chunk"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type { Projection } from "./Projection.js"

/** Where a task stands. It is plain JSON. */
export type TaskState = Core.TaskState

/** The Schema, for a projection that has a `TaskState` as one of its fields. */
export const TaskState: Schema.Schema<TaskState> = /* @__PURE__ */ Schema.suspend(() => {
  const text = Schema.optional(Schema.String)
  const fields = Schema.optional(Schema.Record({ key: Schema.String, value: Schema.Unknown }))
  const progress = { progress: Schema.Number, stage: text, message: text }
  return Schema.Struct({
    status: Schema.Literal("Pending", "Running", "Suspended", "Completed", "Failed", "Cancelled"),
    progress: Schema.optional(Schema.Struct(progress)),
    progressBySteps: Schema.optional(Schema.Array(Schema.Struct({ ...progress, step: text }))),
    suspension: Schema.optional(Schema.Struct({
      suspendId: Schema.String,
      kind: Schema.String,
      reasonCode: Schema.String,
      allowedActions: Schema.Array(Schema.String),
      schemaVersion: Schema.Number,
      expiresAt: text,
      uiHints: fields,
      interaction: fields
    })),
    result: Schema.optional(Schema.Unknown),
    failure: Schema.optional(Schema.Struct({ code: Schema.String, message: Schema.String, retryable: Schema.Boolean })),
    cancellation: Schema.optional(Schema.Struct({ reason: text, message: text }))
  })
})

export { foldTaskState as fold, initialTaskState as initial, isFinished } from "@effect-taskbridge/core"

/**
 * `initial`, then the state after each chunk of events that changed it. It must see the task from its first
 * event, so observe with `checkpoint: "none"`, or use {@link projection}.
 */
export const scan = <E, R>(events: Stream.Stream<Core.AnyEvent, E, R>): Stream.Stream<TaskState, E, R> =>
  Stream.suspend(() => {
    let state = Core.initialTaskState
    const changes = Stream.mapChunks(events, (chunk) => {
      const before = state
      state = Chunk.reduce(chunk, state, Core.foldTaskState)
      return state === before ? Chunk.empty() : Chunk.of(state)
    })
    return Stream.concat(Stream.succeed(Core.initialTaskState), changes)
  })

/**
 * This fold as a durable projection.
 *
 * @example
 * Projection.observe(taskId, TaskState.projection).pipe(Stream.runForEach(render))
 */
export const projection: Projection<TaskState> = {
  name: "taskbridge/TaskState",
  schema: TaskState,
  initial: Core.initialTaskState,
  fold: Core.foldTaskState
}
