/** Task types: what a client can start, and the Effect that does the work. */
import { Decoder } from "@effect-taskbridge/protocol"
import * as Data from "effect/Data"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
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
  : A extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | ((...args: never) => unknown) ? unknown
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
  readonly durable?: boolean | undefined
  readonly concurrency?: number | undefined
  readonly retry?: Schedule.Schedule<unknown, TaskFailure> | undefined
  readonly timeLimit?: Duration.DurationInput | undefined
  /** Decodes an input and gives the handler, bound to it. */
  readonly prepare: (
    input: JsonObject
  ) => Effect.Effect<(task: Context) => Effect.Effect<unknown, unknown, R | Scope.Scope>, Decoder.Rejection>
}

/** The services that a task type needs. */
export type Services<T> = T extends Task<infer R> ? R : never

/** All of a task type but its handler. */
export interface Options<Input> {
  /** The `taskType` that clients name. */
  readonly type: string
  /** Checks the input before the task is accepted. Without it, any JSON object passes. */
  readonly input?: Decoder.Decoder<Input> | undefined
  /**
   * How many runs may lose their worker. More than 1 says that it is safe to run the handler again from the top. 1 by
   * default. For a durable task it is 10, and only losses with no finished step or parking between them count.
   */
  readonly maxAttempts?: number | undefined
  /** How many tasks of this type one node runs at a time. The others stay in the queue. No limit by default. */
  readonly concurrency?: number | undefined
  /** Runs the task again after a `TaskFailure` that is `retryable`. A durable task keeps its finished steps. */
  readonly retry?: Schedule.Schedule<unknown, TaskFailure> | undefined
  /** The time from the task's first run to its end, waits and retries included. No limit by default. */
  readonly timeLimit?: Duration.DurationInput | undefined
}

/**
 * Defines a task type. The handler's value becomes the `result` of `TASK_COMPLETED`, and a cancel interrupts it.
 * With `durable: true` the task outlives its process: see {@link DurableContext}.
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
export const make: {
  <Input = JsonObject, R = never>(options: Options<Input> & {
    readonly durable: true
    readonly handler: (input: Input, task: DurableContext) => Effect.Effect<unknown, unknown, R>
  }): Task<Exclude<R, Scope.Scope>>
  <Input = JsonObject, R = never>(options: Options<Input> & {
    readonly durable?: false | undefined
    readonly handler: (input: Input, task: Context) => Effect.Effect<unknown, unknown, R>
  }): Task<Exclude<R, Scope.Scope>>
} = <Input, R>(options: Options<Input> & {
  readonly durable?: boolean | undefined
  readonly handler: (input: Input, task: DurableContext) => Effect.Effect<unknown, unknown, R>
}): Task<Exclude<R, Scope.Scope>> => {
  const { concurrency, durable, handler, input, maxAttempts = durable ? 10 : 1, retry, timeLimit, type } = options
  if (typeof type !== "string" || type === "") throw new TypeError("A task needs a type, such as \"report.build\".")
  const counts = { maxAttempts, concurrency: concurrency === Infinity ? 1 : concurrency ?? 1 }
  for (const [name, count] of Object.entries(counts)) {
    if (!Number.isInteger(count) || count < 1) {
      throw new RangeError(`${name} of "${type}" must be a whole number, at least 1.`)
    }
  }
  if (!(Duration.toMillis(timeLimit ?? 1) > 0)) throw new RangeError(`timeLimit of "${type}" must be more than 0.`)
  if (retry !== undefined && !Schedule.isSchedule(retry)) throw new TypeError(`retry of "${type}" must be a Schedule.`)
  const task: Task<R> = {
    [TypeId]: TypeId,
    type,
    maxAttempts,
    durable,
    concurrency,
    retry,
    timeLimit,
    prepare: (raw) =>
      Effect.map(
        input === undefined ? Effect.succeed(raw as Input) : Decoder.decode(input, raw),
        (decoded) => (context) => Effect.suspend(() => handler(decoded, context as DurableContext))
      )
  }
  return task as Task<Exclude<R, Scope.Scope>>
}

/** Whether a value, such as the export of a user's module, came from {@link make}. */
export const isTask = (value: unknown): value is Task<unknown> => Predicate.hasProperty(value, TypeId)
