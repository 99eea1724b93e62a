import { Diagnostics, TaskBridge } from "@effect-taskbridge/client"
import { History, Scripted, VirtualTime } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as fc from "effect/FastCheck"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Stream from "effect/Stream"

export const events = History.ofLength("t", 6)

/** Runs a generator in virtual time. A defect, or a day without an end, rejects. */
export const run = (layers, body) =>
  Effect.gen(body).pipe(
    Effect.provide(layers),
    Effect.timeout("1 day"),
    Logger.withMinimumLogLevel(LogLevel.Error),
    VirtualTime.run,
    Effect.runPromise
  )

/** Observes task `t` to its end. Gives what came, the error if any, and the notices. */
export const observe = (options?, through = (stream) => stream) =>
  Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    const got = []
    const notices = []
    const error = yield* Stream.runForEach(through(bridge.observe("t", options)), (e) => Effect.sync(() => got.push(e)))
      .pipe(
        Effect.provideService(Diagnostics.Diagnostics, { report: (notice) => notices.push(notice), rawFrames: true }),
        Effect.match({ onFailure: (error) => error, onSuccess: () => undefined })
      )
    return { got, ids: got.map(({ eventId }) => eventId), error, notices }
  })

export const attempts = Effect.flatMap(Scripted.Scripted, (scripted) => scripted.attempts)

/** One observation of a plan, with its attempts and the waits between them. */
export const play = (plan, options?, services = Layer.empty) =>
  run(Layer.provide(Scripted.layer({ events, ...plan }, options), services), function*() {
    const outcome = yield* observe()
    const made = yield* attempts
    const waits = made.slice(1).map(({ at }, index) => at - made[index].at)
    return { ...outcome, attempts: made, waits, path: made.map(({ transport }) => transport).join(" ") }
  })

export const forAll = (numRuns, arbitraries, check) =>
  fc.assert(fc.asyncProperty(fc.record(arbitraries), async (given) => void await check(given)), { seed: 1, numRuns })
