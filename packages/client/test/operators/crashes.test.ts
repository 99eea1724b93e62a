// The crash simulation's random histories, faults, stores and crashes, against everything here that reads ahead.
import { Operators, Projection, TaskBridge, TaskEvent, TaskWatcher } from "@effect-taskbridge/client"
import { Scripted, TestStore, VirtualTime } from "@effect-taskbridge/testing"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as fc from "effect/FastCheck"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { expect, it } from "vitest"
import { cases } from "../simulation/cases.js"

const taskIds = ["task-1", "task-2"]

const through = (operator, valuesOf, checkpoint = "manual") => ({
  run: (handle) =>
    Effect.flatMap(TaskBridge.TaskBridge, (bridge) =>
      bridge.observe("task-1", { checkpoint }).pipe(
        operator,
        Stream.map(valuesOf),
        Stream.runForEach((events) =>
          Effect.andThen(handle(events), checkpoint === "manual" ? bridge.commit(events.at(-1)) : Effect.void)
        )
      ))
})

const watching = (checkpoint, consume) => ({
  tasks: 2,
  prepare: Effect.flatMap(TaskWatcher.make(), (watcher) => watcher.watch(taskIds)),
  run: (handle) =>
    Effect.flatMap(
      TaskWatcher.make({ checkpoint, endWhenIdle: true }),
      (watcher) =>
        consume(
          watcher,
          (updates) =>
            Effect.flatMap(Effect.forEach(updates, ({ error, event }) => error ?? Effect.succeed(event)), handle)
        )
    )
})

// The padding makes the snapshot large enough to have a tail.
const list = {
  name: "list",
  schema: (state) => state,
  initial: { padding: "x".repeat(5000), events: [] },
  fold: (state, { eventId, taskId }) => ({ ...state, events: [...state.events, { eventId, taskId }] })
}

const subjects = {
  aggregate: through(Operators.aggregate({ threshold: 3 }), Operators.valuesOf),
  batch: through(Operators.batch({ size: 4 }), (events) => events),
  coalesceProgress: { ...through(Operators.coalesceProgress(), (event) => [event]), thinsProgress: true },
  "a projection": {
    isWhole: true,
    run: (handle) => Stream.runForEach(Projection.observe("task-1", list), ({ events }) => handle(events))
  },
  "a watcher": watching("auto", (watcher, handle) => Stream.runForEach(watcher.updates, (update) => handle([update]))),
  "a watcher, aggregated": watching(
    "manual",
    (watcher, handle) =>
      Operators.aggregate(watcher.updates, { threshold: 3 }).pipe(
        Stream.map(Operators.valuesOf),
        Stream.runForEach((updates) => Effect.andThen(handle(updates), watcher.commit(updates)))
      )
  )
}

const keyOf = ({ eventId, taskId }) => `${taskId} ${eventId}`

/** Runs process after process until one sees the end. Gives the number of crashes, or throws for a broken promise. */
const simulate = (subject, { crashes, events: history, network, seed, store: storeOptions, strategy, workMillis }) =>
  Effect.gen(function*() {
    const events = taskIds.slice(0, subject.tasks ?? 1).flatMap((taskId) => history.map((e) => ({ ...e, taskId })))
    const { faults, transports } = network
    const scripts = structuredClone(faults)
    const plan = Object.fromEntries(transports.map((name) => [name, () => scripts[name].shift()]))
    const client = Scripted.layer({ events, ...plan }, { transports, strategy, seed })
    const finished = new Set()
    let struck = 0

    const live = (entries, program, crash) =>
      Effect.gen(function*() {
        const store = yield* TestStore.TestStore
        const crashed = yield* Deferred.make()
        const seen = new Set()
        let remains
        let handled = 0
        const strike = Effect.gen(function*() {
          struck++
          if (crash.how === "storeFails") return yield* store.fail()
          if (crash.how === "kill") remains = yield* store.entries
          yield* Effect.andThen(Deferred.succeed(crashed, false), Effect.never)
        })
        // Batches make few updates, so the crashes are moved to the first three.
        const strikeAt = (moment) =>
          crash?.when.handled % 3 === handled && crash.when.moment === moment ? strike : Effect.void
        const handle = (given) =>
          Effect.gen(function*() {
            const keys = given.map(keyOf)
            if (subject.isWhole) expect(keys).toEqual(events.slice(0, keys.length).map(keyOf))
            else for (const key of keys) expect(seen.size + 1, `${key} came twice`).toBe(seen.add(key).size)
            yield* strikeAt("before")
            yield* Effect.sleep(workMillis)
            if (remains) return yield* Effect.never
            for (const key of keys) finished.add(key)
            yield* strikeAt("after")
            handled++
          })
        if (crash?.when.millis !== undefined) yield* Effect.fork(Effect.delay(strike, crash.when.millis))
        const ended = yield* Effect.raceFirst(Effect.as(program(handle), true), crashed).pipe(
          Effect.provide(client),
          Effect.catchIf((error) => error._tag === "CheckpointError" && crash?.how === "storeFails", () => Effect.void)
        )
        return { ended: ended && !remains, entries: remains ?? (yield* store.entries) }
      }).pipe(Effect.provide(Layer.fresh(TestStore.layer({ ...storeOptions, entries }))), Effect.fork, Effect.flatten)

    let { entries } = yield* live(new Map(), () => subject.prepare ?? Effect.void)
    for (let life = 0, ended = false; !ended; life++) {
      ({ ended, entries } = yield* live(entries, subject.run, crashes[life]))
    }
    const superseded = subject.thinsProgress
      ? events.filter((e) => Option.isSome(TaskEvent.progress(e))).slice(0, -1)
      : []
    expect(events.filter((e) => !finished.has(keyOf(e)) && !superseded.includes(e)).map(keyOf), "lost").toEqual([])
    return struck
  }).pipe(Effect.timeout("2 days"), Effect.provide(Logger.remove(Logger.defaultLogger)), VirtualTime.run)

const numRuns = Number(process.env.CRASH_CASES ?? 20)

const check = async (subject, options) => {
  let crashes = 0
  const property = fc.asyncProperty(cases.filter((given) => given.crashes.length > 0), async (given) => {
    crashes += await Effect.runPromise(simulate(subject, given))
  })
  await fc.assert(property, { seed: 1, numRuns, ...options })
  return crashes
}

it.each(Object.keys(subjects))("%s loses no event, whatever the faults and crashes", async (name) => {
  expect(await check(subjects[name])).toBeGreaterThan(numRuns / 2)
}, 600_000)

it("the same cases do find the loss when an operator reads ahead of an automatic checkpoint", async () => {
  const careless = through(Operators.aggregate({ threshold: 3 }), Operators.valuesOf, "auto")
  await expect(check(careless, { endOnFailure: true })).rejects.toThrow("lost")
})
