/** Task types: what a client can start, and the Effect that does the work. */
import { Decoder } from "@effect-taskbridge/protocol"
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"

const TypeId: unique symbol = Symbol.for("@effect-taskbridge/server/Task")

/** A JSON object whose fields nobody has checked. */
export type JsonObject = Readonly<Record<string, unknown>>

/** A file that came with the start request. Its name and type are the client's words: never use them as a path. */
export interface Attachment {
  readonly name: string
  readonly contentType: string
  readonly size: number
  /** Loads the content, on each use. */
  readonly bytes: Effect.Effect<Uint8Array>
}

/** What a task asks of its client. */
export interface Question<Type extends string> {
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
}

/** A handler's view of its task, and its way to speak to observers. */
export interface Context {
  readonly taskId: string
  /** Who started the task, as the authenticator named them. */
  readonly owner: string
  /** 1 on the first run. See `maxAttempts`. */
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

/** Fail with this to choose what the client reads in `TASK_FAILED`. Any other error is hidden from the client. */
export class TaskFailure extends Data.TaggedError("TaskFailure")<{
  readonly code: string
  readonly message: string
  /** Whether starting the task anew may succeed. False by default. */
  readonly retryable?: boolean | undefined
  /** For the server's log only. */
  readonly cause?: unknown
}> {}

/** Nobody answered in time. If the handler does not catch it, the task fails with the code `SUSPENSION_EXPIRED`. */
export class SuspensionExpired extends Data.TaggedError("SuspensionExpired")<{ readonly suspendId: string }> {
  override get message(): string {
    return "The task waited for an action, and none came in time."
  }
}

/** A task type whose handler needs the services `R`. */
export interface Task<out R = never> {
  readonly [TypeId]: typeof TypeId
  readonly type: string
  readonly maxAttempts: number
  readonly concurrency?: number | undefined
  /** Decodes an input and gives the handler, bound to it. */
  readonly prepare: (
    input: JsonObject
  ) => Effect.Effect<(task: Context) => Effect.Effect<unknown, unknown, R | Scope.Scope>, Decoder.Rejection>
}

/** The services that a task type needs. */
export type Services<T> = T extends Task<infer R> ? R : never

/**
 * Defines a task type. The handler's value becomes the `result` of `TASK_COMPLETED`, and a cancel interrupts it.
 *
 * @example
 * const count = Task.make({
 *   type: "demo.count",
 *   input: Schema.Struct({ n: Schema.Int }),
 *   handler: ({ n }, task) => Effect.gen(function*() {
 *     for (let i = 1; i <= n; i++) yield* task.progress(100 * i / n)
 *     return { counted: n }
 *   })
 * })
 */
export const make = <Input = JsonObject, R = never>(options: {
  /** The `taskType` that clients name. */
  readonly type: string
  /** Checks the input before the task is accepted. Without it, any JSON object passes. */
  readonly input?: Decoder.Decoder<Input> | undefined
  /** More than 1 says that it is safe to run the handler again from the top when its worker is lost. 1 by default. */
  readonly maxAttempts?: number | undefined
  /** How many tasks of this type one node runs at a time. The others stay in the queue. No limit by default. */
  readonly concurrency?: number | undefined
  readonly handler: (input: Input, task: Context) => Effect.Effect<unknown, unknown, R>
}): Task<Exclude<R, Scope.Scope>> => {
  const { concurrency, handler, input, maxAttempts = 1, type } = options
  if (typeof type !== "string" || type === "") throw new TypeError("A task needs a type, such as \"report.build\".")
  if (!Number.isInteger(maxAttempts) || maxAttempts < 1) {
    throw new RangeError(`maxAttempts of "${type}" must be a whole number, at least 1.`)
  }
  const task: Task<R> = {
    [TypeId]: TypeId,
    type,
    maxAttempts,
    concurrency,
    prepare: (raw) =>
      Effect.map(
        input === undefined ? Effect.succeed(raw as Input) : Decoder.decode(input, raw),
        (decoded) => (context) => Effect.suspend(() => handler(decoded, context))
      )
  }
  return task as Task<Exclude<R, Scope.Scope>>
}

/** Whether a value, such as the export of a user's module, came from {@link make}. */
export const isTask = (value: unknown): value is Task<unknown> => Predicate.hasProperty(value, TypeId)
