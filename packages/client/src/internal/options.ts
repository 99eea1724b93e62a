// The option types of `TaskBridge`, which exports them.
import type * as Core from "@effect-taskbridge/core"
import type { Decoder, TaskEvent } from "@effect-taskbridge/protocol"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Redacted from "effect/Redacted"
import type { Attachment } from "../Attachment.js"
import type { PerCaller } from "../Caller.js"

/** How to stay connected. Set these for the client, and override them for one observation. */
export type ConnectionOptions = Core.ConnectionOptions<Duration.DurationInput>

/** A client's options. */
export interface Options extends Core.ClientOptions<Duration.DurationInput> {
  /** Sent with every request. `Redacted` values stay out of errors. */
  readonly headers?: PerCaller<Readonly<Record<string, string | Redacted.Redacted>>> | undefined
  /** Added to every URL. `Redacted` values stay out of errors. */
  readonly query?: PerCaller<Readonly<Record<string, string | Redacted.Redacted>>> | undefined
  /** Keeps these checkpoints apart from others in the same store. Give each consumer of a task its own. */
  readonly namespace?: PerCaller<string> | undefined
  /** Send a `traceparent` header. Across origins the server must allow it. Default: false. */
  readonly propagateTraces?: boolean | undefined
}

/** One observation's options. */
export type ObserveOptions = Core.ObserveOptions<Duration.DurationInput>

/** A task to start. */
export interface StartRequest<Input extends object = Core.JsonObject> {
  readonly taskType: string
  readonly input?: Input | undefined
  readonly metadata?: Core.JsonObject | undefined
  /** What to find the task by in `list`, such as a chat's id: at most 8, of up to 200 characters. */
  readonly tags?: ReadonlyArray<string> | undefined
  readonly attachments?: ReadonlyArray<Attachment> | undefined
  /** Starts with the same id give the same task. Set it to be safe across restarts too. Default: a random one. */
  readonly clientRequestId?: string | undefined
}

/** The answer to a suspension. */
export interface Answer {
  /** One of the suspension's `allowedActions`. */
  readonly actionType: string
  readonly payload?: Core.JsonObject | undefined
  readonly metadata?: Core.JsonObject | undefined
  /** Actions with the same id count once. Default: a random one. */
  readonly clientActionId?: string | undefined
}

/** An answer, with the suspension that it is for. */
export interface Action extends Answer {
  readonly suspendId: string
}

/** The options of `run` and `result`. */
export interface ResultOptions<A, E1, R1, E2, R2> extends Omit<ObserveOptions, "checkpoint"> {
  /** Checks the result: an Effect Schema, a Standard Schema or a function. Without it the result is `unknown`. */
  readonly schema?: Decoder.Decoder<A> | undefined
  /** Runs for each event, in order, before the checkpoint passes it. */
  readonly onEvent?: ((event: TaskEvent.TaskEvent) => Effect.Effect<unknown, E1, R1>) | undefined
  /**
   * Gives the answer to a suspension, or nothing to leave it to someone else. It runs beside the stream, and is
   * interrupted when the question closes without it.
   */
  readonly onSuspension?: ((suspension: TaskEvent.Suspension) => Effect.Effect<Answer | void, E2, R2>) | undefined
  readonly checkpoint?: "auto" | "none" | undefined
}
