/** SSE and polling. Each only frames what `follow` gives it. */
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { constFalse, constVoid } from "effect/Function"
import type * as Scope from "effect/Scope"
import type { Principal } from "../Authenticator.js"
import { type Connections, tryWrite, write } from "./connections.js"
import type { Batch } from "./feed.js"
import { encodeOnce, type Follow } from "./follow.js"
import type { Host } from "./hosts/index.js"
import { nextTurn } from "./realTime.js"
import { catchRefusal, type Failure, type Refusal, unprocessable } from "./refusal.js"
import type { Settings } from "./settings.js"

export interface Dependencies {
  readonly connections: Connections
  readonly follow: Follow
  readonly settings: Settings
}

export type Handled = Effect.Effect<HttpServerResponse.HttpServerResponse, Failure, HttpServerRequest | Scope.Scope>

/** Sends batches until the task is over. Gives true if the observer was already past the terminal event. */
export const pump = (
  pull: Effect.Effect<Batch, Failure>,
  send: (batch: Batch) => Effect.Effect<void>,
  isDismissed = constFalse
): Effect.Effect<boolean, Failure> =>
  Effect.flatMap(pull, (batch) =>
    Effect.flatMap(batch.events.length > 0 ? send(batch) : Effect.void, () => {
      if (batch.finished) return Effect.succeed(batch.events.length === 0)
      if (isDismissed()) return Effect.succeed(false)
      const next = pump(pull, send, isDismissed)
      // A long catch-up from memory to a fast reader would otherwise hold the event loop.
      return batch.hasMore ? Effect.zipRight(nextTurn, next) : next
    }))

/** A parameter of the request's query. */
const parameter = (name: string): Effect.Effect<string | undefined, Refusal, HttpServerRequest> =>
  Effect.flatMap(HttpServerRequest, ({ url }) => {
    const [value, ...others] = new URLSearchParams(/\?(.*)/.exec(url)?.[1]).getAll(name)
    return others.every((other) => other === value) ? Effect.succeed(value) : unprocessable(`${name} is given twice.`)
  })

const integer = (name: string, least: number, most: number, fallback: number) =>
  Effect.flatMap(parameter(name), (text): Effect.Effect<number, Refusal> => {
    if (text === undefined) return Effect.succeed(fallback)
    return /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most
      ? Effect.succeed(Number(text))
      : unprocessable(`${name} must be a whole number from ${least} to ${most}.`)
  })

const pageOf = (taskId: string, events: ReadonlyArray<string>, rest: object): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.uint8Array(
    Buffer.from(`{"taskId":"${taskId}","events":[${events.join(",")}],${JSON.stringify(rest).slice(1)}`),
    { contentType: "application/json", headers: { "cache-control": "no-store" } }
  )

/** Notes a key, and tells whether it was noted within the last minute. */
const makeRepeatCheck = (): (key: string, now: number) => boolean => {
  const noted = new Map<string, number>()
  return (key, now) => {
    for (const [oldest, at] of noted) {
      if (now - at < 60_000 && noted.size <= 10_000) break
      noted.delete(oldest)
    }
    if (noted.delete(key)) return true
    noted.set(key, now)
    return false
  }
}

export const makePoll = ({ connections, follow }: Dependencies): (principal: Principal, taskId: string) => Handled => {
  const isRepeat = makeRepeatCheck()
  return (principal, taskId) =>
    Effect.gen(function*() {
      const wait = yield* integer("waitTimeoutMs", 0, 60_000, 25_000)
      const maxEvents = yield* integer("maxEvents", 1, 500, 100)
      const cursor = (yield* parameter("afterEventId")) || null
      const connection = yield* connections.admit(principal, "poll")
      const pull = yield* follow(principal, taskId, cursor, { firstPage: maxEvents })

      let batch = yield* pull
      if (batch.events.length === 0 && !batch.finished && wait > 0) {
        const dismissed = Effect.unsafeMakeLatch()
        connection.dismiss = () => dismissed.unsafeOpen()
        batch = yield* Effect.raceFirst(pull, Effect.as(Effect.timeoutOption(dismissed.await, wait), batch))
      }
      if (batch.finished && batch.events.length === 0) {
        // The Android SDK ignores `finished`, and polls until it gets a terminal event. The protocol allows a repeat.
        const insists = wait > 0 && isRepeat(`${taskId} ${principal.owner}`, yield* Clock.currentTimeMillis)
        const again = insists ? (yield* yield* follow(principal, taskId, String(batch.after - 1))).events : []
        return pageOf(taskId, again, { nextAfterEventId: cursor, hasMore: false, finished: true })
      }
      const events = batch.events.slice(0, maxEvents)
      return pageOf(taskId, events, {
        nextAfterEventId: events.length > 0 ? String(batch.after + events.length) : cursor,
        hasMore: batch.hasMore || events.length < batch.events.length
      })
    })
}

const sseEvents = encodeOnce(({ after, events }) =>
  Buffer.from(events.map((event, index) => `id: ${after + index + 1}\ndata: ${event}\n\n`).join("")))

/** Shaped like an event, as the published backend sends it and the Android SDK expects it. */
const sseHeartbeat = (taskId: string, now: number, finished?: true): string => {
  const shape = { eventId: `hb-${now}`, createdAt: new Date(now).toISOString(), payload: {} }
  return `data: ${JSON.stringify({ type: "HEARTBEAT", taskId, ...shape, finished })}\n\n`
}

const eventStream = {
  contentType: "text/event-stream; charset=utf-8",
  headers: { "cache-control": "no-store, no-transform", "x-accel-buffering": "no" }
}

export const sse = ({ connections, follow }: Dependencies, principal: Principal, taskId: string, host: Host): Handled =>
  Effect.flatMap(HttpServerRequest, (request) =>
    host.stream(eventStream, (sink) =>
      Effect.gen(function*() {
        const connection = yield* connections.admit(principal, "sse")
        // A browser's EventSource cannot set the header on its first request.
        const cursor = request.headers["last-event-id"] || (yield* parameter("afterEventId"))
        let [dismissed, cutShort] = [false, constVoid]
        const pull = yield* follow(principal, taskId, cursor, {
          shortcut: (batch) => tryWrite(sink, sseEvents(batch)),
          onJoin: (given) => cutShort = given
        })

        return Effect.gen(function*() {
          connection.dismiss = () => {
            dismissed = true
            cutShort()
            if (sink.writableNeedDrain) sink.destroy()
          }
          connection.heartbeat = (now) => tryWrite(sink, sseHeartbeat(taskId, now))
          yield* write(sink, ": connected\n\n")
          const past = yield* pump(pull, (batch) => write(sink, sseEvents(batch)), () => dismissed)
          if (past) sink.write(sseHeartbeat(taskId, yield* Clock.currentTimeMillis, true))
        }).pipe(
          // The status has been sent. The client comes back, and is then told why.
          catchRefusal(() => Effect.void)
        )
      })))
