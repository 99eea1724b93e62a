/** Turns a model's answer into a task. The model is called once, however often its observers come and go. */
import { Task } from "@effect-taskbridge/server"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Random from "effect/Random"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Chat from "./Chat.js"
import { incomplete } from "./internal/status.js"
import { makeWriter, type Writer } from "./internal/writer.js"
import { type Finish, type Model, ModelError, type Request } from "./Model.js"

/** Only `model` is needed. */
export interface Options<R = never> {
  readonly model: Model<R>
  /** The `taskType` that clients name. Default: `llm.chat`. */
  readonly type?: string | undefined
  /** The system prompt. */
  readonly system?: string | undefined
  /** How many answers are written at once on one node. The others stay in the queue. Default: 5. */
  readonly concurrency?: number | undefined
  /** The least time between two deltas. With 0, each piece is an event. Default: 5 ms. */
  readonly coalesce?: Duration.DurationInput | undefined
  /** A model that shows no sign of life for this long has stalled. Default: 60 seconds. */
  readonly stallTimeout?: Duration.DurationInput | undefined
  /** The limit for one call, against a model that shows life and never ends. Default: 15 minutes. */
  readonly timeout?: Duration.DurationInput | undefined
  /** How often a call is made again after a 408, 409, 429, 5xx or a failure to connect. Default: 3. */
  readonly retries?: number | undefined
  /** The first delay before a retry. It doubles each time, and gets up to 20 % added. Default: 500 ms. */
  readonly retryDelay?: Duration.DurationInput | undefined
}

const codes: Record<ModelError["reason"], string> = {
  Unauthorized: "LLM_UNAUTHORIZED",
  Rejected: "LLM_REJECTED",
  RateLimited: "LLM_RATE_LIMITED",
  Unavailable: "LLM_UNAVAILABLE",
  Stalled: "LLM_STALLED",
  Incomplete: "LLM_INCOMPLETE"
}

/** The backoff stops here. If a provider asks for more, the task fails and leaves the wait to the user. */
const longestWait = 60_000

const isModelError = (error: unknown): error is ModelError => Predicate.isTagged(error, "ModelError")

const toFailure = ({ detail, message, reason, retry }: ModelError): Task.TaskFailure =>
  new Task.TaskFailure({
    code: codes[reason],
    message,
    retryable: retry ?? (reason !== "Unauthorized" && reason !== "Rejected"),
    cause: detail
  })

const stalled = (what: string, limit: number) => () =>
  new ModelError({ reason: "Stalled", description: `The model ${what} ${limit / 1000} s` })

const whole = (name: string, value: number, least: number): number => {
  if (value >= least && (Number.isInteger(value) || value === Infinity)) {
    return Math.min(value, Number.MAX_SAFE_INTEGER)
  }
  throw new RangeError(`${name} must be a whole number, at least ${least}.`)
}

const positive = (name: string, value: Duration.DurationInput): number => {
  const millis = Duration.toMillis(value)
  if (millis > 0) return millis
  throw new RangeError(`${name} must be more than 0.`)
}

/**
 * Defines the task type. Its input is `Chat.Input`, each delta is a `TASK_MESSAGE`, and its result is `Chat.Result`.
 * If the model fails, the text so far is sent and the task fails with a code that begins with `LLM_`.
 *
 * @example
 * NodeTaskServer.layer({ tasks: [ChatTask.make({ model: ScriptedModel.make() })] })
 */
export const make = <R = never>(options: Options<R>): Task.Task<Exclude<R, Scope.Scope>> => {
  const { model, system, type = Chat.taskType } = options
  const concurrency = whole("concurrency", options.concurrency ?? 5, 1)
  // A server keeps the surplus in its queue. This holds the limit where several servers, or none, run this type.
  const inSlot = Effect.unsafeMakeSemaphore(concurrency).withPermits(1)
  const retries = whole("retries", options.retries ?? 3, 0)
  const retryDelay = positive("retryDelay", options.retryDelay ?? 500)
  const stallTimeout = positive("stallTimeout", options.stallTimeout ?? "60 seconds")
  const timeout = positive("timeout", options.timeout ?? "15 minutes")
  const coalesce = Duration.toMillis(options.coalesce ?? 5)

  const call = (request: Request, writer: Writer): Effect.Effect<Finish, unknown, R> =>
    Stream.suspend(() => model.stream(request)).pipe(
      Stream.timeoutFail(stalled("was silent for", stallTimeout), stallTimeout),
      Stream.takeUntil((part) => typeof part !== "string"),
      Stream.runFoldEffect(
        Option.none<Finish>(),
        (none, part) => typeof part === "string" ? Effect.as(writer.write(part), none) : Effect.succeedSome(part)
      ),
      Effect.timeoutFail({ duration: timeout, onTimeout: stalled("did not finish within", timeout) }),
      Effect.flatMap(Effect.mapError(() => incomplete("The model's answer ended before it was complete")))
    )

  const callWithRetries = (request: Request, writer: Writer, retry = 0): Effect.Effect<Finish, unknown, R> =>
    Effect.catchIf(call(request, writer), isModelError, (error) => {
      const asked = Duration.toMillis(error.retryAfter ?? 0)
      const mayPass = error.retry ?? (error.reason === "RateLimited" || error.reason === "Unavailable")
      // A second call would write another answer, which cannot be joined to the first.
      if (!mayPass || writer.text() !== "" || retry >= retries || asked > longestWait) return toFailure(error)
      const delay = Math.max(asked, Math.min(retryDelay * 2 ** retry, longestWait))
      return Effect.flatMap(
        Random.nextRange(1, 1.2),
        (jitter) => Effect.delay(callWithRetries(request, writer, retry + 1), delay * jitter)
      )
    })

  return Task.make({
    type,
    input: Chat.Input,
    concurrency,
    handler: ({ messages, stream = true }, task) =>
      Effect.gen(function*() {
        const writer = yield* makeWriter(task.message, stream ? coalesce : undefined)
        // The slot is kept through a backoff, so that a provider at its limit is not met with further calls.
        const { stopReason, usage } = yield* inSlot(callWithRetries({ messages, system }, writer)).pipe(
          Effect.tapErrorCause(() => writer.flush)
        )
        if (stream) yield* writer.end
        return { text: writer.text(), stopReason, usage, model: model.name } satisfies Chat.Result
      })
  })
}
