/** What a handler sees of its task. `Task` exports it. */
import type { Decoder } from "@effect-taskbridge/protocol"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"
import type { SuspensionExpired } from "./errors.js"

/** A JSON object whose fields nobody has checked. */
export type JsonObject = Readonly<Record<string, unknown>>

/** A file that came with the start request. Its name and type are the client's words: never use them as a path. */
export interface Attachment {
  readonly name: string
  readonly contentType: string
  /** The name as it was sent, if that had folders in it. */
  readonly originalName?: string
  /** The type as it was sent, if that had parameters such as a charset. */
  readonly originalContentType?: string
  readonly size: number
  /** Loads the content, on each use. */
  readonly bytes: Effect.Effect<Uint8Array>
}

/** What a task asks of its client. */
export interface Question<Type extends string> {
  /** What a durable task finds the answer by when it runs again. The `reasonCode` by default. */
  readonly name?: string | undefined
  /** Why the task waits, as a code that the client can switch on. */
  readonly reasonCode: string
  readonly allowedActions: readonly [Type, ...Array<Type>]
  /** `USER_ACTION_REQUIRED` by default. */
  readonly kind?: "USER_ACTION_REQUIRED" | "EXTERNAL_CONFIRMATION_PENDING" | "SYSTEM_PAUSED" | undefined
  /** 24 hours by default. `Duration.infinity` waits for ever. */
  readonly expiresIn?: Duration.DurationInput | undefined
  /** What to show, such as `{ question: "Publish?" }`. */
  readonly interaction?: JsonObject | undefined
  readonly uiHints?: JsonObject | undefined
  /** The version of your own `interaction` format. 1 by default. */
  readonly schemaVersion?: number | undefined
}

/** The client's answer to a {@link Question}. */
export interface Action<Type extends string = string> {
  readonly actionType: Type
  readonly payload: JsonObject
  readonly metadata: JsonObject
  /** Who answered, as the authenticator named them. Missing only if a server of version 0.1 took the answer. */
  readonly by?: string
}

/** A handler's view of its task, and its way to speak to observers. */
export interface Context {
  readonly taskId: string
  /** Who started the task, as the authenticator named them. */
  readonly owner: string
  /** 1 on the first run. It rises with each retry, each loss of a worker and each waking of a durable task. */
  readonly attempt: number
  readonly metadata: JsonObject
  readonly attachments: ReadonlyArray<Attachment>
  /** Sends `TASK_PROGRESS`. The percentage is clamped to 0–100. */
  readonly progress: (
    percent: number,
    details?: { readonly stage?: string | undefined, readonly message?: string | undefined }
  ) => Effect.Effect<void>
  /** Sends `TASK_MESSAGE`. Cheap enough for every token: events are stored in batches, and it waits only for room. */
  readonly message: (
    text: string,
    details?: { readonly level?: "info" | "warning" | "debug" | undefined }
  ) => Effect.Effect<void>
  /** Sends `TASK_SUSPENDED` and waits for the answer. Concurrent questions are asked one after the other. */
  readonly suspend: <const Type extends string>(
    question: Question<Type>
  ) => Effect.Effect<Action<Type>, SuspensionExpired>
}

/** What a value becomes on its way through JSON: a `Date`, for one, is a string. */
export type Json<A> = A extends { readonly toJSON: () => infer Plain } ? Plain
  : A extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | ArrayBufferView ? unknown
  : A extends (...args: never) => unknown ? undefined
  : A extends bigint ? "A bigint needs the step's schema option"
  : A extends string | number | boolean ? A
  : A extends object ? { [Key in keyof A]: Json<A[Key]> }
  : A

/** Facts for the work of a step. */
export interface Step {
  /** A UUID that is the same each time this step of this task runs. Give it to a service that must not act twice. */
  readonly idempotencyKey: string
  /** 1 on the first try. It rises with each try that `retry` makes. */
  readonly attempt: number
}

/** How a step stores what it gives, and when it tries again. */
export interface StepOptions<A, E> {
  /** For the result, which otherwise goes through JSON. An Effect Schema also encodes, so a `Date` stays one. */
  readonly schema?: Decoder.Decoder<A> | undefined
  /** For a failure, which otherwise keeps its `_tag`, message and JSON fields, but not its class. */
  readonly errorSchema?: Decoder.Decoder<E> | undefined
  /** Tries again after a failure. A long wait parks the task. */
  readonly retry?: Schedule.Schedule<unknown, E> | undefined
}

/** The view of a durable handler, which runs from the top each time its task wakes. Names count their occurrences. */
export interface DurableContext extends Context {
  /** Does the work and stores how it ended. When the handler runs again, it gives that without doing the work. */
  readonly step: {
    <A, E, R>(
      name: string,
      work: Effect.Effect<A, E, R> | ((step: Step) => Effect.Effect<A, E, R>),
      options: StepOptions<A, NoInfer<E>> & { readonly schema: object }
    ): Effect.Effect<A, E, R>
    <A, E, R>(
      name: string,
      work: Effect.Effect<A, E, R> | ((step: Step) => Effect.Effect<A, E, R>),
      options?: Omit<StepOptions<A, NoInfer<E>>, "schema">
    ): Effect.Effect<Json<A>, E, R>
  }
  /** Waits until a stored time, on no node. */
  readonly sleep: (name: string, duration: Duration.DurationInput) => Effect.Effect<void>
  /** As in any task, but the question outlives the process, and its answer is stored. */
  readonly suspend: <const Type extends string>(
    question: Question<Type>
  ) => Effect.Effect<Required<Action<Type>>, SuspensionExpired>
}
