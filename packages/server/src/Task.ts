/** Task types: what a client can start, and the Effect that does the work. */
import type { Contract, Received, Sent } from "@effect-taskbridge/core"
import { Decoder } from "@effect-taskbridge/protocol"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { check, encode } from "./internal/handler/codecs.js"
import type { Context, DurableContext, Ended } from "./internal/handler/context.js"
import type { TaskFailure } from "./internal/handler/errors.js"
import { type ContractContext, withContract } from "./internal/handler/typed.js"
import type { JsonObject, RunCounts } from "./internal/plain/handlers.js"

export type { Attachment, Context, DurableContext, Ended, Question, StepOptions } from "./internal/handler/context.js"
export { SuspensionExpired, TaskFailure } from "./internal/handler/errors.js"
export type { ContractContext } from "./internal/handler/typed.js"
export type { Action, Answer, Json, JsonObject, Step } from "./internal/plain/handlers.js"

const TypeId: unique symbol = Symbol.for("@effect-taskbridge/server/Task")

/** A task type whose handler needs the services `R`. */
export interface Task<out R = never> {
  readonly [TypeId]: typeof TypeId
  readonly type: string
  readonly maxAttempts: number
  /** @internal */
  readonly durable?: boolean | undefined
  /** @internal */
  readonly concurrency?: number | undefined
  /** @internal */
  readonly retry?: Schedule.Schedule<unknown, TaskFailure> | undefined
  /** @internal */
  readonly timeLimit?: Duration.DurationInput | undefined
  /** @internal */
  readonly onEnded?: ((task: Ended) => Effect.Effect<unknown, unknown, R>) | undefined
  /** @internal Present if the type came from {@link implement}. */
  readonly contract?: Contract | undefined
  /** Decodes an input and gives the handler, bound to it. */
  readonly prepare: (
    input: JsonObject
  ) => Effect.Effect<(task: Context) => Effect.Effect<unknown, unknown, R | Scope.Scope>, Decoder.Rejection>
}

/** The services that a task type needs. */
export type Services<T> = T extends Task<infer R> ? R : never

/** All of a task type but its handler. */
export interface Options<Input, R = never> extends RunCounts {
  /** The `taskType` that clients name. */
  readonly type: string
  /** Checks the input before the task is accepted. Without it, any JSON object passes. */
  readonly input?: Decoder.Decoder<Input> | undefined
  /** Runs the task again after a `TaskFailure` that is `retryable`. A durable task keeps its finished steps. */
  readonly retry?: Schedule.Schedule<unknown, TaskFailure> | undefined
  /** The time from the task's first run to its end, waits and retries included. No limit by default. */
  readonly timeLimit?: Duration.DurationInput | undefined
  /** As the server's option of this name, for tasks of this type. */
  readonly onEnded?: ((task: Ended) => Effect.Effect<unknown, unknown, R>) | undefined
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
  <Input = JsonObject, R = never, R2 = never>(options: Options<Input, R2> & {
    readonly durable: true
    readonly handler: (input: Input, task: DurableContext) => Effect.Effect<unknown, unknown, R>
  }): Task<Exclude<R, Scope.Scope> | R2>
  <Input = JsonObject, R = never, R2 = never>(options: Options<Input, R2> & {
    readonly durable?: false | undefined
    readonly handler: (input: Input, task: Context) => Effect.Effect<unknown, unknown, R>
  }): Task<Exclude<R, Scope.Scope> | R2>
} = <Input, R, R2>(options: Options<Input, R2> & {
  readonly durable?: boolean | undefined
  readonly handler: (input: Input, task: DurableContext) => Effect.Effect<unknown, unknown, R>
}): Task<Exclude<R, Scope.Scope> | R2> => {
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
  const task: Task<R | R2> = {
    [TypeId]: TypeId,
    type,
    maxAttempts,
    durable,
    concurrency,
    retry,
    timeLimit,
    onEnded: options.onEnded,
    prepare: (raw) =>
      Effect.map(
        input === undefined ? Effect.succeed(raw as Input) : Decoder.decode(input, raw),
        (decoded) => (context) => Effect.suspend(() => handler(decoded, context as DurableContext))
      )
  }
  return task as Task<Exclude<R, Scope.Scope> | R2>
}

/** The options of {@link make} that a contract does not settle. */
export type RunOptions<R = never> = Omit<Options<unknown, R>, "type" | "input">

/**
 * Defines a task type by its contract, which types the handler's input, result, events, questions and failures. An
 * input or an answer that does not fit is refused with 422 before it is accepted.
 *
 * @example
 * Task.implement(ImportRows, ({ url }, task) => Effect.gen(function*() {
 *   yield* task.emit("row", { n: 1 })
 *   const answer = yield* task.ask("overwrite", { existing: 3 })
 *   return { rows: answer.actionType === "yes" ? 1 : 0, at: new Date() }
 * }), { durable: true })
 */
export const implement = <C extends Contract, R = never, const Durable extends boolean = false, R2 = never>(
  contract: C,
  handler: (
    input: Received<C["input"]>,
    task: ContractContext<C> & (NoInfer<Durable> extends true ? DurableContext : Context)
  ) => Effect.Effect<NoInfer<Sent<C["output"]>>, unknown, R>,
  options?: RunOptions<R2> & { readonly durable?: Durable | undefined }
): Task<Exclude<R, Scope.Scope> | R2> => {
  const task = make({
    ...options as RunOptions<R2>,
    type: contract.type,
    input: (raw) => check(contract.input.decode, raw),
    handler: (input, task) =>
      Effect.flatMap(handler(input as never, withContract(contract, task) as never), (result) =>
        encode("The result", contract.output, result))
  })
  return { ...task, contract }
}

/** Whether a value, such as the export of a user's module, is a task type. */
export const isTask = (value: unknown): value is Task<unknown> => Predicate.hasProperty(value, TypeId)
