/**
 * Random histories and faults, for `effect/FastCheck`.
 *
 * @example
 * FastCheck.asyncProperty(Arbitraries.history(), Arbitraries.faults(), (events, faults) =>
 *   app.pipe(Effect.provide(Scripted.layer({ events, ...faults })), VirtualTime.run, Effect.runPromise))
 */
import type { TaskEvent, Transport } from "@effect-taskbridge/client"
import * as FastCheck from "effect/FastCheck"
import * as History from "./History.js"
import * as Script from "./Script.js"

const { array, constant, constantFrom, integer, oneof, record, string, tuple } = FastCheck

/** The forms of event ids: `7`, `1777896025123-2`, numbers beyond 2^53, and text without an order. */
export type IdStyle = "counter" | "redis" | "huge" | "opaque"

/** Each takes a rising number. The offsets make the ids gain a digit, where text order would go wrong. */
const idOf: Record<IdStyle, (n: number) => string> = {
  counter: (n) => String(n),
  redis: (n) => `${999_999_999_998 + Math.floor(n / 12)}-${n % 12}`,
  huge: (n) => String(10n ** 30n - 10n + BigInt(n)),
  opaque: (n) => `e${(Math.imul(n, 0x9e3779b1) >>> 0).toString(36)}`
}

/** What a task does next. A suspension needs its place, for an id of its own. */
type Episode = (place: number) => ReadonlyArray<History.Draft>

const single = (draft: History.Draft): Episode => () => [draft]

const episode: FastCheck.Arbitrary<Episode> = oneof(
  { weight: 3, arbitrary: integer({ min: 0, max: 100 }).map(History.progress).map(single) },
  { weight: 3, arbitrary: string().map(History.message).map(single) },
  constantFrom<History.Draft>({ type: "TASK_OF_A_LATER_VERSION" }, { type: "TASK_PROGRESS", payload: "odd" }).map(
    single
  ),
  integer({ min: 0, max: 2 }).map((messages): Episode => (place) => [
    History.suspended(`suspension-${place}`),
    ...Array.from({ length: messages }, () => History.message("waiting")),
    History.actionAccepted(`suspension-${place}`)
  ])
)

/** A whole task: a start, then progress, messages, answered suspensions and odd events, and a terminal event. */
export const history = (options?: {
  /** Default: `task-1`. */
  readonly taskId?: string | undefined
  /** The most steps between start and end. A suspension with its answer is one step. Default: 20. */
  readonly maxSteps?: number | undefined
  /** Default: all. */
  readonly ids?: ReadonlyArray<IdStyle> | undefined
}): FastCheck.Arbitrary<ReadonlyArray<TaskEvent.TaskEvent>> =>
  tuple(
    array(episode, { maxLength: options?.maxSteps ?? 20, size: "max" }),
    constantFrom(History.completed(), History.failed("BROKEN"), History.cancelled()),
    constantFrom(...options?.ids ?? ["counter", "redis", "huge", "opaque"] as const),
    integer({ min: 1, max: 5 })
  ).map(([episodes, end, style, gap]) =>
    History.make(
      options?.taskId ?? "task-1",
      [History.started, ...episodes.flatMap((drafts, place) => drafts(place)), end]
        .map((draft, index) => ({ ...draft, eventId: idOf[style](1 + index * gap) }))
    )
  )

const traffic: FastCheck.Arbitrary<Script.Step> = oneof(
  { weight: 3, arbitrary: integer({ min: 1, max: 6 }).map(Script.send) },
  constantFrom(1, 3, Infinity).map(Script.replay),
  constantFrom(Script.heartbeat, Script.frames({ type: "HEARTBEAT", eventId: "99999999999999" })),
  constantFrom(20, 700, 3000, 12_000, 70_000).map(Script.delay)
)

const unauthorized = Script.status(401)

/** Each is the end of a script. The empty one is a clean close. */
const passing: ReadonlyArray<Script.Script> = [
  [Script.drop],
  [],
  [Script.silence],
  [Script.status(502)],
  [Script.status(408)],
  [Script.status(429, { retryAfter: "3" })],
  [Script.status(200)],
  [unauthorized]
]
/** These are fatal when no transport is left to fall back to. */
const lasting: ReadonlyArray<Script.Script> = [[Script.garbage()], [Script.status(403)]]

const scripts = (isLast: boolean, maxLength: number): FastCheck.Arbitrary<ReadonlyArray<Script.Script>> =>
  array(
    tuple(oneof(constant([]), array(traffic, { maxLength: 4 })), constantFrom(...passing, ...isLast ? [] : lasting))
      .map(([steps, end]) => [...steps, ...end]),
    { maxLength }
  ).map((all) => all.filter((script, i) => !(script.includes(unauthorized) && all[i - 1]?.includes(unauthorized))))

/**
 * Scripts for a `Scripted` plan: drops, replays, delays, silence, garbage, refusals, 401s, 429s, 5xx and login portals.
 * A client with the default policy and this chain gets through all of them.
 */
export const faults = (options?: {
  /** The client's chain. Default: `["ws", "sse", "poll"]`. */
  readonly transports?: ReadonlyArray<Transport.Name> | undefined
  /** The most faulty attempts on one transport. Default: 5. */
  readonly maxAttempts?: number | undefined
}): FastCheck.Arbitrary<Partial<Record<Transport.Name, ReadonlyArray<Script.Script>>>> => {
  const { maxAttempts = 5, transports = ["ws", "sse", "poll"] } = options ?? {}
  return record(Object.fromEntries(
    transports.map((name, index) => [name, scripts(index === transports.length - 1 || name === "poll", maxAttempts)])
  ))
}
