/** One run of a handler on a claimed task: the context that it sees, and what its exit means. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import type { BackendError } from "../BackendError.js"
import type { EventLog } from "../EventLog.js"
import { type Action, type Context, type Question, SuspensionExpired, type Task, TaskFailure } from "../Task.js"
import type { TaskRecord, TaskRegistry } from "../TaskRegistry.js"
import type { StoredRequest } from "./commands.js"
import * as metrics from "./metrics.js"
import { makeOutbox } from "./outbox.js"
import { waitAtMost } from "./realTime.js"
import type { Settings } from "./settings.js"
import type { Position, Tasks } from "./tasks.js"
import * as transitions from "./transitions.js"

export interface Dependencies {
  readonly log: EventLog["Type"]
  readonly registry: TaskRegistry["Type"]
  readonly settings: Settings
  readonly tasks: Tasks
}

/** A task in the hands of this process. */
export interface Run {
  readonly taskId: string
  readonly writer: string
  readonly position: Position
  /** Told when the handler begins and ceases to wait for an action. */
  readonly setSuspended: (suspended: boolean) => void
}

/** A run outlasts an outage of the backend by waiting. */
export const persist = <A>(self: Effect.Effect<A, BackendError>): Effect.Effect<A> =>
  Effect.orDie(Effect.retry(self, Schedule.jittered(Schedule.spaced("250 millis"))))

const internalError = transitions.failed("INTERNAL_ERROR", "The task failed on the server.", false)

/** Tags are compared, not classes, because a file of handlers may have loaded its own copy of this package. */
const toEnding = (cause: Cause.Cause<unknown>): Effect.Effect<transitions.Ending> => {
  const error = Cause.squash(cause)
  if (Predicate.isTagged(error, "SuspensionExpired")) {
    return Effect.succeed(transitions.failed("SUSPENSION_EXPIRED", (error as SuspensionExpired).message, false))
  }
  if (!Predicate.isTagged(error, "TaskFailure")) {
    return Effect.as(Effect.logError("A task's handler failed", cause), internalError)
  }
  const { code, message, retryable } = error as TaskFailure
  const ending = transitions.failed(String(code), String(message), retryable === true)
  return Effect.as(Effect.logDebug("A task failed", cause), ending)
}

const optionalText = (value: unknown): string | undefined =>
  value === undefined || value === null ? undefined : String(value)

/** More than the envelope adds to a payload. */
const envelopeBytes = 200

/** Runs the handler and ends the task. If the task is cancelled or taken away first, it interrupts the handler. */
export const execute = (
  { log, registry, settings, tasks }: Dependencies,
  { position, setSuspended, taskId, writer }: Run,
  type: Task,
  claimed: TaskRecord
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function*() {
    const clock = yield* Clock.clockWith(Effect.succeed)
    const update = <A>(transition: transitions.Transition<A>) => persist(tasks.update(taskId, transition, position))
    const blob = (index: number) =>
      Effect.flatMap(persist(registry.blob(taskId, index)), (bytes) =>
        // Blobs go when the task ends, so this run is about to be interrupted.
        bytes === undefined ? Effect.interrupt : Effect.succeed(bytes))

    const changed = Effect.unsafeMakeLatch(true)
    yield* registry.watch(taskId, () => changed.unsafeOpen())
    let onRecord: ((record: TaskRecord) => void) | undefined
    const untilTakenAway = Effect.gen(function*() {
      while (true) {
        yield* changed.await
        changed.unsafeClose()
        const record = yield* persist(registry.get(taskId))
        if (record?.writer !== writer) return
        onRecord?.(record)
      }
    })

    const outbox = yield* makeOutbox((drafts, serial) =>
      Effect.flatMap(persist(log.append({ taskId, writer, serial, floor: position.last, drafts })), (last) => {
        if (last === undefined) return changed.open
        position.last = Math.max(position.last, last)
        return metrics.stored(drafts.length)
      }))
    yield* Effect.addFinalizer(() => waitAtMost(1000)(outbox.flush))

    const encode = (payload: object): string => {
      const text = JSON.stringify(payload)
      const room = settings.limits.eventBytes - envelopeBytes
      if (text.length * 3 <= room || Buffer.byteLength(text) <= room) return text
      const message = `The task made an event of more than ${settings.limits.eventBytes} bytes.`
      throw new TaskFailure({ code: "EVENT_TOO_LARGE", message })
    }

    // Formatting a date costs more than the rest of an event, and a burst shares its millisecond.
    let stamp = { millis: NaN, text: "" }
    const emit = (eventType: string, payload: object): Effect.Effect<void> =>
      Effect.suspend(() => {
        const millis = clock.unsafeCurrentTimeMillis()
        if (millis !== stamp.millis) stamp = { millis, text: new Date(millis).toISOString() }
        return outbox.offer(transitions.draft(eventType, taskId, stamp.text, encode(payload)))
      })

    /** Whether the handler is being interrupted from outside. */
    let leaving = false
    const ask = (question: Question<string>): Effect.Effect<Action, SuspensionExpired> =>
      Effect.gen(function*() {
        if (question.allowedActions.length === 0) return yield* Effect.dieMessage("allowedActions is empty.")
        encode(question)
        yield* outbox.flush
        const suspendId = randomUUID()
        const wait = Duration.toMillis(question.expiresIn ?? "24 hours")
        const expiresAt = Number.isFinite(wait) ? clock.unsafeCurrentTimeMillis() + wait : null
        yield* update(transitions.suspend(writer, suspendId, question, expiresAt))
        setSuspended(true)
        const answered = Effect.async<Action>((resume) => {
          onRecord = ({ action, suspensions }) => {
            if (action !== null && suspensions.at(-1)?.suspendId === suspendId) resume(Effect.succeed(action))
          }
          changed.unsafeOpen()
        })
        const expired = Effect.gen(function*() {
          // One timer reaches 24 days at most.
          for (let left = wait; left > 0; left = (expiresAt ?? Infinity) - clock.unsafeCurrentTimeMillis()) {
            yield* Effect.sleep(Math.min(left, 2 ** 31 - 1))
          }
          return yield* update(transitions.expire(writer))
        })
        return (yield* Effect.raceFirst(answered, expired)) ?? (yield* new SuspensionExpired({ suspendId }))
      }).pipe(
        // A handler that stops waiting, by a timeout of its own, must not leave a question that can be answered.
        Effect.onInterrupt(() => leaving ? Effect.void : waitAtMost(5000)(update(transitions.expire(writer)))),
        Effect.ensuring(Effect.sync(() => setSuspended(false)))
      )
    const oneQuestion = Effect.unsafeMakeSemaphore(1).withPermits(1)

    const handle = Effect.gen(function*() {
      const { attachments, input, metadata } = JSON.parse(new TextDecoder().decode(yield* blob(0))) as StoredRequest
      const handler = yield* type.prepare(input)
      const result = yield* Effect.scoped(handler({
        taskId,
        owner: claimed.owner,
        attempt: claimed.attempt,
        metadata,
        attachments: attachments.map((attachment, index) => ({ ...attachment, bytes: blob(index + 1) })),
        progress: (percent, details) =>
          emit("TASK_PROGRESS", {
            progress: Math.min(100, Math.max(0, percent)) || 0,
            stage: optionalText(details?.stage),
            message: optionalText(details?.message)
          }),
        message: (text, details) => emit("TASK_MESSAGE", { message: String(text), level: details?.level }),
        suspend: ((question) => oneQuestion(ask(question))) as Context["suspend"]
      }))
      const payload = encode({ result })
      return { status: "COMPLETED", payload: payload === "{}" ? "{\"result\":null}" : payload } as const
    })

    // The handler has a fiber of its own, so that even one that interrupts itself gives an ending.
    const fiber = yield* Effect.forkScoped(
      Effect.withSpan(handle, "TaskServer.run", {
        root: true,
        captureStackTrace: false,
        attributes: { taskId, taskType: type.type, attempt: claimed.attempt }
      })
    )
    yield* Effect.addFinalizer(() => Effect.sync(() => leaving = true))

    const exit = yield* Effect.raceFirst(fiber.await, untilTakenAway)
    if (exit === undefined) return
    const ending = yield* Effect.catchAllCause(exit, toEnding)
    yield* outbox.flush
    yield* update(transitions.finish(writer, ending))
  })
