/**
 * A ready fold from a task's events to what a screen shows.
 *
 * @example
 * bridge.observe(taskId, { checkpoint: "none" }).pipe(TaskState.scan, Stream.runForEach(render))
 */
import { TaskEvent } from "@effect-taskbridge/protocol"
import * as Chunk from "effect/Chunk"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type { Projection } from "./Projection.js"

/** Where a task stands. It is plain JSON. */
export interface TaskState {
  /** `Pending` until the first event. */
  readonly status: "Pending" | "Running" | "Suspended" | "Completed" | "Failed" | "Cancelled"
  /** The last that the task reported. */
  readonly progress?: TaskEvent.Progress | undefined
  /** What the task waits for, while it is `Suspended`. */
  readonly suspension?: TaskEvent.Suspension | undefined
  /** Once it is `Completed`. */
  readonly result?: unknown
  /** Once it is `Failed`. */
  readonly failure?: TaskEvent.Failure | undefined
  /** Once it is `Cancelled`. */
  readonly cancellation?: TaskEvent.Cancellation | undefined
}

/** The Schema, for a projection that has a `TaskState` as one of its fields. */
export const TaskState: Schema.Schema<TaskState> = /* @__PURE__ */ Schema.suspend(() => {
  const text = Schema.optional(Schema.String)
  const fields = Schema.optional(Schema.Record({ key: Schema.String, value: Schema.Unknown }))
  return Schema.Struct({
    status: Schema.Literal("Pending", "Running", "Suspended", "Completed", "Failed", "Cancelled"),
    progress: Schema.optional(Schema.Struct({ progress: Schema.Number, stage: text, message: text })),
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

/** The state before any event. */
export const initial: TaskState = { status: "Pending" }

/** Whether the task has ended, in any way. */
export const isFinished = ({ status }: TaskState): boolean =>
  status === "Completed" || status === "Failed" || status === "Cancelled"

/**
 * The state after one more event. A suspension stays open until an event other than a message comes, which is the rule
 * that checkpoints follow too. An event that changes nothing gives the same object, so a view can skip its work.
 */
export const fold = (state: TaskState, event: TaskEvent.TaskEvent): TaskState => {
  if (isFinished(state)) return state
  const { progress, status } = state
  const read = <A>(view: (event: TaskEvent.TaskEvent) => Option.Option<A>) => Option.getOrUndefined(view(event))
  switch (event._tag) {
    case "TaskProgress":
      return { status: "Running", progress: read(TaskEvent.progress) ?? progress }
    case "TaskSuspended":
      return { status: "Suspended", progress, suspension: read(TaskEvent.suspension) }
    case "TaskCompleted":
      return { status: "Completed", progress, result: read(TaskEvent.result) }
    case "TaskFailed":
      return { status: "Failed", progress, failure: read(TaskEvent.failure) }
    case "TaskCancelled":
      return { status: "Cancelled", progress, cancellation: read(TaskEvent.cancellation) }
    default:
      return status === "Running" || (status === "Suspended" && event._tag === "TaskMessage")
        ? state
        : { status: "Running", progress }
  }
}

/**
 * {@link initial}, then the state after each chunk of events that changed it. It must see the task from its first
 * event, so observe with `checkpoint: "none"`, or use {@link projection}.
 */
export const scan = <E, R>(events: Stream.Stream<TaskEvent.TaskEvent, E, R>): Stream.Stream<TaskState, E, R> =>
  Stream.suspend(() => {
    let state = initial
    const changes = Stream.mapChunks(events, (chunk) => {
      const before = state
      state = Chunk.reduce(chunk, state, fold)
      return state === before ? Chunk.empty() : Chunk.of(state)
    })
    return Stream.concat(Stream.succeed(initial), changes)
  })

/**
 * This fold as a durable projection.
 *
 * @example
 * Projection.observe(taskId, TaskState.projection).pipe(Stream.runForEach(render))
 */
export const projection: Projection<TaskState> = { name: "taskbridge/TaskState", schema: TaskState, initial, fold }
