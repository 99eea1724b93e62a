import * as Core from "@effect-taskbridge/core"
import type { ActionResponse, CallOptions, Commands, ObserveOptions, ResultOptions, StartRequest } from "./calls.js"
import type { TaskFailedError } from "./errors.js"
import type { ExternalStore, ExternalStoreOptions, Fold } from "./externalStore.js"

export type { AnswerTo, Contract, CustomEventOf, EventOf, QuestionOf, Received, Sent } from "@effect-taskbridge/core"

/**
 * Makes a task's contract from Standard Schemas, such as Zod's or Valibot's. Only `type` is needed. What a sender gives
 * is a schema's input, which must be JSON, and what a receiver gets is its output.
 *
 * @example
 * const Greet = defineTask({ type: "greet", input: z.object({ name: z.string() }), output: z.string() })
 * const greeting = await client.task(Greet).run({ name: "Ada" })
 */
export const defineTask = <const D extends Core.Definition<Core.StandardSchema>>(
  definition: D & NoInfer<Core.NoStrays<D>>
): Core.ContractOf<D> => Core.makeContract<D>(definition)

type Names<C extends Core.Contract> = keyof C["questions"] & string

/** A start's `metadata`, `tags`, `attachments` and `clientRequestId`. */
export interface StartOptions extends Omit<StartRequest, "taskType" | "input">, CallOptions {}

/** The options of a task client's `run` and `result`. `onSuspension` gets the questions that the contract lacks. */
export interface TaskResultOptions<C extends Core.Contract> extends Omit<ResultOptions<unknown>, "schema" | "onEvent"> {
  /** Is awaited for each event, in order, before the checkpoint passes it. */
  readonly onEvent?: ((event: Core.EventOf<C>) => unknown) | undefined
  /** A function for each question. It gives the answer, or nothing to leave it to someone else. */
  readonly onQuestion?: {
    readonly [Name in Names<C>]: (
      question: Core.AskedQuestion<Name, Core.Received<C["questions"][Name]["ask"]>>,
      context: { readonly signal: AbortSignal }
    ) => Core.AnswerTo<C, Name> | void | PromiseLike<Core.AnswerTo<C, Name> | void>
  } | undefined
}

/** As `Client`, with the same guarantees. What does not fit the contract is an `InputError` or a `DecodeError`. */
export interface TaskClient<C extends Core.Contract> extends Pick<Commands, "cancel" | "forget"> {
  readonly start: (input: Core.Sent<C["input"]>, options?: StartOptions) => Promise<Core.StartResponse>
  /** At an event that does not decode, it throws, and the checkpoint stays before that event. */
  readonly observe: (taskId: string, options?: ObserveOptions) => AsyncIterable<Core.EventOf<C>>
  readonly commit: (event: Core.EventOf<C>) => Promise<void>
  /** Answers the `question` of a `TaskSuspended` event. */
  readonly answer: <Name extends Names<C>>(
    taskId: string,
    question: { readonly name: Name, readonly suspendId: string },
    answer: NoInfer<Core.AnswerTo<C, Name>>,
    options?: CallOptions
  ) => Promise<ActionResponse>
  readonly result: (taskId: string, options?: TaskResultOptions<C>) => Promise<Core.Received<C["output"]>>
  readonly run: (
    input: Core.Sent<C["input"]>,
    options?: StartOptions & TaskResultOptions<C>
  ) => Promise<Core.Received<C["output"]>>
  /** Whether what `run` or `result` threw is this failure of the contract, which then has its `details`. */
  readonly isFailure: <Code extends keyof C["failures"] & string>(
    error: unknown,
    code: Code
  ) => error is TaskFailedError & { readonly code: Code, readonly details: Core.Received<C["failures"][Code]> }
  readonly externalStore: <S>(
    taskId: string,
    options: Fold<S, Core.EventOf<C>> & ExternalStoreOptions<S>
  ) => ExternalStore<S>
}
