/** What handlers see, as far as that needs no Effect. */
import type { Contract, Received } from "@effect-taskbridge/core"

/** A JSON object whose fields nobody has checked. */
export type JsonObject = Readonly<Record<string, unknown>>

/** What is known of a file before it is loaded. */
export interface AttachmentFacts {
  readonly name: string
  readonly contentType: string
  /** The name as it was sent, if that had folders in it. */
  readonly originalName?: string
  /** The type as it was sent, if that had parameters such as a charset. */
  readonly originalContentType?: string
  readonly size: number
}

/** What a task asks of its client. */
export interface QuestionIn<Time, Type extends string> {
  /** What a durable task finds the answer by when it runs again. The `reasonCode` by default. */
  readonly name?: string | undefined
  /** Why the task waits, as a code that the client can switch on. */
  readonly reasonCode: string
  readonly allowedActions: readonly [Type, ...Array<Type>]
  /** `USER_ACTION_REQUIRED` by default. */
  readonly kind?: "USER_ACTION_REQUIRED" | "EXTERNAL_CONFIRMATION_PENDING" | "SYSTEM_PAUSED" | undefined
  /** 24 hours by default. `Infinity` waits for ever. */
  readonly expiresIn?: Time | undefined
  /** What to show, such as `{ question: "Publish?" }`. */
  readonly interaction?: JsonObject | undefined
  readonly uiHints?: JsonObject | undefined
  /** The version of your own `interaction` format. 1 by default. */
  readonly schemaVersion?: number | undefined
}

/** The client's answer to a question. */
export interface Action<Type extends string = string> {
  readonly actionType: Type
  readonly payload: JsonObject
  readonly metadata: JsonObject
  /** Who answered, as the authenticator named them. Missing only if a server of version 0.1 took the answer. */
  readonly by?: string
}

type Answers<C extends Contract, Name extends keyof C["questions"]> = C["questions"][Name]["answers"]

/** One of the answers to a contract's question. Its `actionType` tells which. */
export type Answer<C extends Contract, Name extends keyof C["questions"]> = {
  readonly [Type in keyof Answers<C, Name>]: {
    readonly actionType: Type
    readonly payload: Received<Answers<C, Name>[Type]>
    readonly metadata: JsonObject
    /** Who answered, as the authenticator named them. It is empty if a server of version 0.1 took the answer. */
    readonly by: string
  }
}[keyof Answers<C, Name>]

/** Facts of one run of a task. */
export interface RunFacts {
  readonly taskId: string
  /** Who started the task, as the authenticator named them. */
  readonly owner: string
  /** 1 on the first run. It rises with each retry, each loss of a worker and each waking of a durable task. */
  readonly attempt: number
  readonly metadata: JsonObject
}

/** What goes with a percentage. */
export interface ProgressDetails {
  readonly stage?: string | undefined
  readonly message?: string | undefined
}

/** What goes with a message. */
export interface MessageDetails {
  readonly level?: "info" | "warning" | "debug" | undefined
}

/** What goes with a contract's failure. */
export interface FailOptions {
  readonly message?: string | undefined
  readonly retryable?: boolean | undefined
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

/** How often, and how many at a time, tasks of a type are run. */
export interface RunCounts {
  /**
   * How many runs may lose their worker. More than 1 says that it is safe to run the handler again from the top. 1 by
   * default. For a durable task it is 10, and only losses with no finished step or parking between them count.
   */
  readonly maxAttempts?: number | undefined
  /** How many tasks of this type one node runs at a time. The others stay in the queue. No limit by default. */
  readonly concurrency?: number | undefined
}

/** A task that has ended. */
export type EndedWith<Events> =
  & {
    readonly taskId: string
    readonly taskType: string
    readonly owner: string
    readonly tags: ReadonlyArray<string>
    /** Reads all of its events. */
    readonly events: Events
  }
  & (
    | { readonly status: "COMPLETED", readonly result: unknown }
    | {
      readonly status: "FAILED"
      readonly failure: { readonly code: string, readonly message: string, readonly retryable: boolean }
    }
    | { readonly status: "CANCELLED", readonly reason: string | undefined }
  )
