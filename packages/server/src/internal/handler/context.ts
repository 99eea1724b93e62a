/** What a handler sees of its task. `Task` exports it. */
import type { Decoder, TaskEvent } from "@effect-taskbridge/protocol"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"
import type * as Stream from "effect/Stream"
import type { Action, AttachmentFacts, EndedWith, Json, MessageDetails, ProgressDetails } from "../plain/handlers.js"
import type { QuestionIn, RunFacts, Step } from "../plain/handlers.js"
import type { SuspensionExpired } from "./errors.js"

/** A file that came with the start request. Its name and type are the client's words: never use them as a path. */
export interface Attachment extends AttachmentFacts {
  /** Loads the content, on each use. */
  readonly bytes: Effect.Effect<Uint8Array>
}

/** What a task asks of its client. */
export interface Question<Type extends string> extends QuestionIn<Duration.DurationInput, Type> {
  /** 24 hours by default. `Duration.infinity` waits for ever. */
  readonly expiresIn?: Duration.DurationInput | undefined
}

/** A handler's view of its task, and its way to speak to observers. */
export interface Context extends RunFacts {
  readonly attachments: ReadonlyArray<Attachment>
  /** Sends `TASK_PROGRESS`. The percentage is clamped to 0–100. */
  readonly progress: (percent: number, details?: ProgressDetails) => Effect.Effect<void>
  /** Sends `TASK_MESSAGE`. Cheap enough for every token: events are stored in batches, and it waits only for room. */
  readonly message: (text: string, details?: MessageDetails) => Effect.Effect<void>
  /** Sends `TASK_SUSPENDED` and waits for the answer. Concurrent questions are asked one after the other. */
  readonly suspend: <const Type extends string>(
    question: Question<Type>
  ) => Effect.Effect<Action<Type>, SuspensionExpired>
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

/** A task that has ended, as `onEnded` gets it. */
export type Ended = EndedWith<Stream.Stream<TaskEvent.TaskEvent>>
