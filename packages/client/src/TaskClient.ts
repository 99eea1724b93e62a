/**
 * The client of one task type, typed by its contract.
 *
 * @example
 * Effect.gen(function*() {
 *   const imports = yield* TaskClient.make(ImportRows)
 *   const { taskId } = yield* imports.start({ url: "rows.csv" })
 *   return yield* imports.result(taskId, { onQuestion: { overwrite: () => Effect.succeed({ actionType: "no" }) } })
 * })
 */
import * as Core from "@effect-taskbridge/core"
import type { Contract, Wire } from "@effect-taskbridge/protocol"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { run } from "./internal/procedures.js"
import * as TaskBridge from "./TaskBridge.js"
import type { CheckpointError, InputError, TaskBridgeError } from "./TaskBridgeError.js"

type Names<C extends Contract.Contract> = keyof C["questions"] & string

/** A start's `metadata`, `tags`, `attachments` and `clientRequestId`. */
export type StartOptions = Omit<TaskBridge.StartRequest, "taskType" | "input">

/** A function for each of a contract's questions. It gives the answer, or nothing to leave it to someone else. */
export type OnQuestion<C extends Contract.Contract, E = unknown, R = unknown> = {
  readonly [Name in Names<C>]: (
    question: Core.AskedQuestion<Name, Contract.Received<C["questions"][Name]["ask"]>>
  ) => Effect.Effect<Contract.Answer<C, Name> | void, E, R>
}

/** The handlers of a call that has none. They must allow any, because the compiler tries them before it infers. */
type Unasked<C extends Contract.Contract> = OnQuestion<C> & { readonly "~unasked"?: never }

/** The options of `run` and `result`. `onSuspension` gets the questions that the contract lacks. */
export interface ResultOptions<C extends Contract.Contract, Handlers, E1, R1, E2, R2>
  extends Omit<TaskBridge.ResultOptions<unknown, E1, R1, E2, R2>, "schema" | "onEvent"> {
  /** Runs for each event, in order, before the checkpoint passes it. */
  readonly onEvent?: ((event: Contract.Event<C>) => Effect.Effect<unknown, E1, R1>) | undefined
  /** Each runs beside the stream, and is interrupted when its question closes without it. */
  readonly onQuestion?: Handlers | undefined
}

/** The task ended with a failure that its contract declares. Its `_tag` is the code, for `Effect.catchTag`. */
export interface DeclaredFailure<Code extends string, Details> extends Error, Core.TaskFailedFields {
  readonly _tag: Code
  readonly code: Code
  readonly details: Details
}

/** A contract's failures, as errors. */
export type Failure<C extends Contract.Contract> = {
  readonly [Code in keyof C["failures"] & string]: DeclaredFailure<Code, Contract.Received<C["failures"][Code]>>
}[keyof C["failures"] & string]

type Answering<Handler> = Handler extends (question: never) => Effect.Effect<unknown, infer E, infer R>
  ? { readonly error: E, readonly needs: R }
  : never

type AnsweringAll<Handlers> = "~unasked" extends keyof Handlers ? never : Answering<Handlers[keyof Handlers]>

type Result<C extends Contract.Contract, Handlers, E, R> = Effect.Effect<
  Contract.Received<C["output"]>,
  Failure<C> | TaskBridge.ResultError | E | AnsweringAll<Handlers>["error"],
  R | AnsweringAll<Handlers>["needs"]
>

/** As `TaskBridge`, with the same guarantees. What does not fit the contract is an `InputError` or a `DecodeError`. */
export interface TaskClient<C extends Contract.Contract> extends Pick<TaskBridge.TaskBridge, "cancel" | "forget"> {
  readonly start: (
    input: Contract.Sent<C["input"]>,
    options?: StartOptions
  ) => Effect.Effect<Wire.StartResponse, TaskBridgeError>
  /** At an event that does not decode, it fails, and the checkpoint stays before that event. */
  readonly observe: (
    taskId: string,
    options?: TaskBridge.ObserveOptions
  ) => Stream.Stream<Contract.Event<C>, TaskBridgeError>
  readonly observation: (
    taskId: string,
    options?: TaskBridge.ObserveOptions
  ) => Effect.Effect<TaskBridge.Observation<Contract.Event<C>>>
  readonly commit: (event: Contract.Event<C>) => Effect.Effect<void, CheckpointError | InputError>
  /** Answers the `question` of a `TaskSuspended` event. */
  readonly answer: <Name extends Names<C>>(
    taskId: string,
    question: { readonly name: Name, readonly suspendId: string },
    answer: NoInfer<Contract.Answer<C, Name>>
  ) => Effect.Effect<Wire.ActionResponse, TaskBridgeError>
  readonly result: <Handlers extends OnQuestion<C> = Unasked<C>, E1 = never, R1 = never, E2 = never, R2 = never>(
    taskId: string,
    options?: ResultOptions<C, Handlers, E1, R1, E2, R2>
  ) => Result<C, Handlers, E1 | E2, R1 | R2>
  readonly run: <Handlers extends OnQuestion<C> = Unasked<C>, E1 = never, R1 = never, E2 = never, R2 = never>(
    input: Contract.Sent<C["input"]>,
    options?: StartOptions & ResultOptions<C, Handlers, E1, R1, E2, R2>
  ) => Result<C, Handlers, E1 | E2, R1 | R2>
}

class Declared extends Data.Error<Core.TaskFailedFields & { readonly _tag: string, readonly details: unknown }> {
  override get message(): string {
    return Core.taskFailedMessage(this)
  }
}

const check = <A>(procedure: () => Core.Procedure<never, A>): Effect.Effect<A, TaskBridgeError> => run(procedure, {})

type Untyped = Effect.Effect<TaskBridge.Answer | void, unknown, unknown>

/** The client for a contract, on the `TaskBridge` that is provided. */
export const make = <C extends Contract.Contract>(
  contract: C
): Effect.Effect<TaskClient<C>, never, TaskBridge.TaskBridge> =>
  Effect.map(TaskBridge.TaskBridge, (bridge) => {
    const decoding = Core.decodingOf(contract)

    const start = (input: unknown, { attachments, clientRequestId, metadata, tags }: StartOptions = {}) =>
      Effect.flatMap(check(() => Core.encodeStart(contract, input)), (request) =>
        bridge.start({ ...request, attachments, clientRequestId, metadata, tags }))

    const result = (
      taskId: string,
      { onQuestion, ...options }: TaskBridge.ResultOptions<unknown, unknown, unknown, unknown, unknown> & {
        readonly onQuestion?: Readonly<Record<string, (question: Core.AskedQuestion) => Untyped>>
      } = {}
    ) => {
      const onSuspension = (suspension: Core.Suspension): Untyped =>
        Effect.gen(function*() {
          const question = yield* check(() => Core.decodeQuestion(contract, suspension))
          if (question === undefined) return yield* options.onSuspension?.(suspension) ?? Effect.void
          const answer = yield* onQuestion?.[question.name]?.(question) ?? Effect.void
          if (answer) return yield* check(() => Core.encodeAnswer(contract, question, answer))
        })
      return bridge.result(taskId, { ...options, ...decoding, onSuspension }).pipe(
        Effect.flatMap((json) => check(() => Core.decodeResult(contract, json))),
        Effect.mapError((error) => {
          const declared = Core.declaredFailureOf(taskId, error)
          return declared === undefined ? error : new Declared({ ...declared, _tag: declared.code })
        })
      )
    }

    const client = {
      start,
      result,
      run: (input: unknown, options?: object) =>
        Effect.flatMap(start(input, options), ({ taskId }) => result(taskId, options)),
      observe: (taskId: string, options?: object) => bridge.observe(taskId, { ...options, ...decoding } as object),
      observation: (taskId: string, options?: object) =>
        bridge.observation(taskId, { ...options, ...decoding } as object),
      answer: (taskId: string, question: Core.AskedQuestion, answer: TaskBridge.Answer) =>
        Effect.flatMap(check(() => Core.encodeAnswer(contract, question, answer)), (encoded) =>
          bridge.submitAction(taskId, { ...encoded, suspendId: question.suspendId })),
      commit: bridge.commit,
      cancel: bridge.cancel,
      forget: bridge.forget
    } satisfies Record<keyof TaskClient<C>, unknown>
    return client as unknown as TaskClient<C>
  })
