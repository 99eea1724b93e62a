// What a handler sees of its task, and how a task type is written.
import type { Contract, Received, Sent, StandardSchema } from "@effect-taskbridge/core"
import type { TaskEvent } from "@effect-taskbridge/promise"
import type * as Plain from "@effect-taskbridge/server/plain"
import type { Time } from "./time.js"

/** A file that came with the start request. Its name and type are the client's words: never use them as a path. */
export interface Attachment extends Plain.AttachmentFacts {
  /** Loads the content, on each call. */
  readonly bytes: () => Promise<Uint8Array>
}

/** What a task asks of its client. */
export type Question<Type extends string = string> = Plain.QuestionIn<Time, Type>

/** A handler's view of its task, and its way to speak to observers. */
export interface Context extends Plain.RunFacts {
  /** Aborts when this run must stop: at a cancel, a time limit or a shutdown, and when a durable task is parked. */
  readonly signal: AbortSignal
  readonly attachments: ReadonlyArray<Attachment>
  /** Sends `TASK_PROGRESS`. The percentage is clamped to 0–100. */
  readonly progress: (percent: number, details?: Plain.ProgressDetails) => Promise<void>
  /** Sends `TASK_MESSAGE`. Cheap enough for every token: events are stored in batches, and it waits only for room. */
  readonly message: (text: string, details?: Plain.MessageDetails) => Promise<void>
  /** Sends `TASK_SUSPENDED` and gives the answer. Throws `SuspensionExpired` if none comes in time. */
  readonly suspend: <const Type extends string>(question: Question<Type>) => Promise<Required<Plain.Action<Type>>>
}

/** When to try again. The pauses double from `base` up to `cap`. */
export interface Retry {
  /** How many further tries there may be. */
  readonly times: number
  /** 1 second by default. */
  readonly base?: Time | undefined
  /** 1 minute by default. */
  readonly cap?: Time | undefined
  /** Which errors are worth it. All by default. */
  readonly when?: ((error: unknown) => boolean) | undefined
}

/** Facts for the work of a step. */
export interface Step extends Plain.Step {
  /** Aborts when the step's result is no longer wanted. */
  readonly signal: AbortSignal
}

/** The view of a durable handler, which runs from the top each time its task wakes. Names count their occurrences. */
export interface DurableContext extends Context {
  /** Does the work and stores its result or error. When the handler runs again, it gives that without the work. */
  readonly step: {
    <A>(
      name: string,
      work: (step: Step) => unknown,
      options: { readonly schema: StandardSchema<unknown, A>, readonly retry?: Retry | undefined }
    ): Promise<A>
    <A>(
      name: string,
      work: (step: Step) => A | PromiseLike<A>,
      options?: { readonly retry?: Retry | undefined }
    ): Promise<Plain.Json<A>>
  }
  /** Waits until a stored time, on no node. */
  readonly sleep: (name: string, time: Time) => Promise<void>
}

/** A handler's way to send its contract's events, questions and failures. */
export interface ContractContext<C extends Contract> {
  /** Sends a custom event. */
  readonly emit: <Name extends keyof C["events"]>(name: Name, data: Sent<C["events"][Name]>) => Promise<void>
  /** Asks a question, as `suspend` does, and gives its answer. */
  readonly ask: <Name extends keyof C["questions"]>(
    question: Name,
    data: Sent<C["questions"][Name]["ask"]>,
    options?: Omit<Question, "reasonCode" | "allowedActions" | "interaction">
  ) => Promise<Plain.Answer<C, Name>>
  /** Rejects with a declared failure, whose details reach the client. */
  readonly fail: <Code extends keyof C["failures"]>(
    code: Code,
    details: Sent<C["failures"][Code]>,
    options?: Plain.FailOptions
  ) => Promise<never>
}

/** A task that has ended, as `onEnded` gets it. */
export type Ended = Plain.EndedWith<AsyncIterable<TaskEvent>> & {
  /** Aborts when the call has taken too long, and is about to be repeated. */
  readonly signal: AbortSignal
}

/** How tasks of a type are run. */
export interface RunOptions extends Plain.RunCounts {
  /** Runs the task again after a `TaskFailure` that is `retryable`. A durable task keeps its finished steps. */
  readonly retry?: Retry | undefined
  /** The time from the task's first run to its end, waits and retries included. No limit by default. */
  readonly timeLimit?: Time | undefined
  /** As the server's option of this name, for tasks of this type. */
  readonly onEnded?: ((task: Ended) => unknown) | undefined
}

/** A task type with no contract. Its input is any JSON object, and the handler's value is its result. */
export type TaskDefinition =
  & RunOptions
  & { readonly type: string }
  & (
    | { readonly durable: true, readonly handler: (input: Plain.JsonObject, task: DurableContext) => unknown }
    | { readonly durable?: false | undefined, readonly handler: (input: Plain.JsonObject, task: Context) => unknown }
  )

/** A task type that `implement` has made. */
export interface Task {
  readonly type: string
  readonly "~task": true
  /** Lets the compiler type the handler of a plain definition in the same list. */
  readonly durable?: undefined
}

/** The handler of a contract. */
export type Handler<C extends Contract, Durable extends boolean> = (
  input: Received<C["input"]>,
  task: ContractContext<C> & (Durable extends true ? DurableContext : Context)
) => Sent<C["output"]> | PromiseLike<Sent<C["output"]>>
