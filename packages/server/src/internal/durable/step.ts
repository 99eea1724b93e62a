/** A step: its tries, and the way of its result or failure to the journal and back. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Schedule from "effect/Schedule"
import { createHash } from "node:crypto"
import type { Step, StepOptions } from "../../Task.js"
import { makeBackoff, sleepUntil } from "../deadlines.js"
import type { Run } from "../run/run.js"
import type { Events } from "./events.js"
import { fail, type Journal, type Outcome } from "./journal.js"
import type { Parking } from "./parking.js"
import type { Place } from "./places.js"
import { type Codec, errorCodec, resultCodec } from "./values.js"

export interface Parts {
  readonly run: Run
  readonly journal: Journal
  readonly events: Events
  readonly parking: Parking
}

export type Work = Effect.Effect<unknown, unknown> | ((step: Step) => Effect.Effect<unknown, unknown>)

type Options = StepOptions<unknown, unknown>

const codecOf = (type: Outcome["type"], { errorSchema, schema }: Options): Codec =>
  type === "value" ? resultCodec(schema) : type === "error" && errorSchema ? resultCodec(errorSchema) : errorCodec

/** In the form of a UUID, which every API that takes such a key accepts. */
const idempotencyKey = (taskId: string, { key }: Place): string =>
  createHash("sha256").update(taskId + key).digest("hex")
    .replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5")

const tryUntilDone = (
  { events, journal, parking, run }: Parts,
  place: Place,
  work: Work,
  { retry }: Options
): Effect.Effect<Exit.Exit<unknown, unknown>> =>
  Effect.gen(function*() {
    // These checks are for handlers in JavaScript, which no compiler tells.
    const invalid = (need: string) => fail(run, "INVALID_STEP", `The step ${JSON.stringify(place.name)} needs ${need}.`)
    if (retry !== undefined && !Schedule.isSchedule(retry)) return yield* invalid("a Schedule as its retry")
    const backoff = retry && makeBackoff(retry, journal.get(place.key).retries)
    while (true) {
      const { retries, until } = journal.get(place.key)
      if (until !== undefined) yield* parking.waiting({ until }, sleepUntil(until))
      yield* parking.unlessHandingOver
      const attempt = (retries?.count ?? 0) + 1
      const once = Effect.suspend(() => {
        const made = Effect.isEffect(work) || typeof work !== "function"
          ? work
          : work({ attempt, idempotencyKey: idempotencyKey(run.claimed.retryOf?.firstTaskId ?? run.taskId, place) })
        return Effect.isEffect(made) ? made : invalid("an Effect. Wrap a Promise in Effect.tryPromise")
      })
      const exit = yield* Effect.exit(events.within(place.name, once))
      const error = Exit.isFailure(exit) ? Cause.failureOption(exit.cause) : Option.none()
      const next = backoff && Option.isSome(error) ? yield* backoff(error.value) : undefined
      if (next === undefined) return exit
      journal.set(place.key, next)
      if (Exit.isFailure(exit)) {
        yield* Effect.annotateLogs(Effect.logInfo("A step will run again", exit.cause), { step: place.name, attempt })
      }
    }
  })

const split = (exit: Exit.Exit<unknown, unknown>): readonly [Outcome["type"], unknown] =>
  Exit.isSuccess(exit)
    ? ["value", exit.value]
    : [Cause.isFailure(exit.cause) ? "error" : "defect", Cause.originalError(Cause.squash(exit.cause))]

/** Runs a step that has not ended. What it gives is sure to decode, so that a mistake shows on the first run. */
export const runStep = (parts: Parts, place: Place, work: Work, options: Options): Effect.Effect<Outcome> =>
  Effect.gen(function*() {
    const { run } = parts
    const exit = yield* tryUntilDone(parts, place, work, options)
    if (Exit.isFailure(exit) && Cause.isInterruptedOnly(exit.cause)) return yield* Effect.interrupt
    const [type, value] = split(exit)
    const what = `The ${type === "value" ? "result" : "failure"} of the step ${JSON.stringify(place.name)}`
    const orStop = Effect.catchAll((cause: unknown) =>
      fail(run, "STEP_NOT_STORABLE", `${what} cannot be stored. It must be JSON, or fit its schema.`, cause))

    const { decode, encode } = codecOf(type, options)
    const text = yield* orStop(encode(value))
    const { stepBytes } = run.settings.limits
    if (Buffer.byteLength(text ?? "") > stepBytes) {
      return yield* fail(run, "STEP_TOO_LARGE", `${what} is larger than ${stepBytes} bytes.`)
    }
    const parse = (): unknown => text === undefined ? undefined : JSON.parse(text)
    if (options.schema !== undefined || options.errorSchema !== undefined) yield* orStop(decode(parse()))
    return { type, data: parse() }
  })

const exits = { value: Exit.succeed, error: Exit.fail, defect: Exit.die }

/** What the handler gets of a step that has ended, in this run or an earlier one. */
export const stepExit = (
  run: Run,
  { name }: Place,
  { data, type }: Outcome,
  options: Options
): Effect.Effect<Exit.Exit<unknown, unknown>> =>
  Effect.matchEffect(codecOf(type, options).decode(data), {
    onSuccess: (value) => Effect.succeed(exits[type](value)),
    onFailure: (cause) =>
      fail(run, "REPLAY_MISMATCH", `What the step ${JSON.stringify(name)} stored no longer fits its schema.`, cause)
  })
