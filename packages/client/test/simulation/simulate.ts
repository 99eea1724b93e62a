import { CheckpointStore, Diagnostics, TaskBridge } from "@effect-taskbridge/client"
import { Scripted, TestStore, VirtualTime } from "@effect-taskbridge/testing"
import * as Cause from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as fc from "effect/FastCheck"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Stream from "effect/Stream"
import * as Supervisor from "effect/Supervisor"
import { createHash } from "node:crypto"
import { cases as usualCases } from "./cases.js"
import { consumers } from "./consumers.js"
import { Referee } from "./Referee.js"

const dataOf = (text) => text && JSON.parse(text).data

/** One process, from its start to the end of the task or its crash. Gives what it leaves in the store. */
const live = ({ answers, consumer, events, hedgeAfter, seed, strategy, workMillis, ...given }, world, entries, crash) =>
  Effect.gen(function*() {
    const { client, referee, scripts, totals, trace } = world
    const { taskId } = events[0]
    const clock = yield* Effect.clock
    const store = yield* TestStore.TestStore
    const crashed = yield* Deferred.make()
    let remains, scripted
    let handled = 0
    referee.processStarted(dataOf([...entries.values()][0]))

    const strike = Effect.gen(function*() {
      totals.crashes++
      if (crash.how === "storeFails") return yield* store.fail()
      if (crash.how === "kill") remains = yield* store.entries
      yield* Deferred.succeed(crashed, "crashed")
      yield* Effect.never
    })
    const strikeAt = (moment) => crash?.when.handled === handled && crash.when.moment === moment ? strike : Effect.void

    const handle = (bridge) => (event) =>
      Effect.gen(function*() {
        yield* strikeAt("before")
        if (workMillis > 0) yield* Effect.sleep(workMillis)
        if (remains) return yield* Effect.never
        if (answers && event._tag === "TaskSuspended") {
          const { suspendId } = event.payload
          referee.finished.add(referee.placeOf(event.eventId))
          yield* bridge.submitAction(taskId, { suspendId, actionType: "approve" })
          if (remains) return yield* Effect.never
          referee.answered.add(suspendId)
        }
        referee.finished.add(referee.placeOf(event.eventId))
        yield* strikeAt("after")
        handled++
      })

    const next = (attempt) => {
      totals.attempts++
      if (attempt.isHedge) totals.hedges++
      trace.update(`${attempt.transport} ${attempt.at} ${attempt.lastEventId}\n`)
      referee.attempted(attempt, Effect.runSync(scripted.open))
      return scripts[attempt.transport].shift()
    }
    const { transports } = given.network
    const plan = { events, ...Object.fromEntries(transports.map((name) => [name, next])) }

    const program = Effect.gen(function*() {
      const bridge = yield* TaskBridge.TaskBridge
      const { checkpoint, run } = consumers[consumer]
      scripted = yield* Scripted.Scripted
      const watched = Stream.mapChunks(bridge.observe(taskId, { checkpoint }), (chunk) => {
        Chunk.forEach(chunk, (event) => {
          trace.update(`${event.eventId}\n`)
          referee.delivered(event)
        })
        return chunk
      })
      if (crash?.when.millis !== undefined) yield* Effect.fork(Effect.delay(strike, crash.when.millis))
      return yield* Effect.raceFirst(Effect.as(run(watched, handle(bridge), bridge), "ended"), crashed)
    })

    const outcome = yield* program.pipe(
      Effect.fork,
      Effect.flatten,
      Effect.provide(client(plan, { transports, strategy, hedgeAfter, seed })),
      Effect.provideService(Diagnostics.Diagnostics, {
        report: (notice) => referee.noticed(notice, clock.unsafeCurrentTimeMillis())
      }),
      Effect.provideService(CheckpointStore.CheckpointStore, {
        ...store,
        save: (key, text) => Effect.suspend(() => (referee.saving(dataOf(text)), store.save(key, text))),
        clear: (key) => Effect.suspend(() => (referee.clearing(), store.clear(key)))
      }),
      Effect.catchIf((error) => error._tag === "CheckpointError" && crash?.how === "storeFails", () => Effect.void)
    )
    referee.check((yield* scripted.open) === 0, "a link was left open")
    return { ended: outcome === "ended" && !remains, entries: remains ?? (yield* store.entries) }
  }).pipe(Effect.provide(Layer.fresh(TestStore.layer({ ...given.store, entries }))))

/** Follows one task through its faults and crashes, and gives the promises that were broken. */
const simulate = (given, run) =>
  Effect.gen(function*() {
    const referee = new Referee(given.events)
    const scripts = Object.fromEntries(Object.entries(given.network.faults).map(([name, all]) => [name, [...all]]))
    const fibers = yield* Supervisor.track
    const lives = Effect.gen(function*() {
      let state = { ended: false, entries: new Map() }
      for (let life = 0; !state.ended; life++) {
        state = yield* live(given, { ...run, referee, scripts }, state.entries, given.crashes[life])
      }
      referee.check(referee.isDoneUpTo(Infinity), "an event is missing")
      referee.check(state.entries.size === 0, "a checkpoint was left")
    })
    const exit = yield* lives.pipe(Effect.supervised(fibers), Effect.timeout("1 day"), Effect.exit)
    referee.check(
      exit._tag === "Success",
      exit._tag === "Failure" && `it did not end well: ${Cause.pretty(exit.cause)}`
    )
    referee.check((yield* fibers.value).length === 0, "a fiber was left")
    return referee.violations
  }).pipe(Logger.withMinimumLogLevel(LogLevel.Error), VirtualTime.run)

/**
 * Runs `count` cases. It rejects with the smallest case that breaks a promise, or gives what was exercised, with a
 * digest of all attempts and deliveries. `client` stands in for `Scripted.layer`, to run another shell.
 */
export const runSimulation = async (seed, count, { cases = usualCases, client = Scripted.layer } = {}) => {
  const totals = { cases: 0, attempts: 0, hedges: 0, crashes: 0 }
  const trace = createHash("sha256")
  const property = fc.asyncProperty(cases, async (given) => {
    totals.cases++
    const violations = await Effect.runPromise(simulate(given, { client, totals, trace }))
    if (violations.length > 0) throw new Error(violations.join("; "))
  })
  await fc.assert(property, { seed, numRuns: count })
  return { ...totals, digest: trace.digest("hex") }
}
