// Runs the recipes of docs/client/batching.md as they stand there.
import { TaskBridge } from "@effect-taskbridge/client"
import { History, Scripted, TestStore, VirtualTime } from "@effect-taskbridge/testing"
import { expect, it } from "@effect/vitest"
import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { readFileSync } from "node:fs"
import ts from "typescript"
import { range } from "./support.js"

const page = readFileSync(new URL("../../../../docs/client/batching.md", import.meta.url), "utf8")
const code = ts.transpile(/## Debounce.*?```ts\n(.*?)```/s.exec(page)[1], { module: ts.ModuleKind.CommonJS })
const recipes = {}
new Function("exports", "require", code)(recipes, () => ({ Chunk, Effect, Stream }))

/** The values 1, 2, 3 and so on, each after its pause. */
const paced = (pauses) =>
  Stream.mapEffect(Stream.range(1, pauses.length), (n) => Effect.as(Effect.sleep(pauses[n - 1]), n))

const timed = (stream) =>
  Stream.mapEffect(stream, (value) => Effect.map(Clock.currentTimeMillis, (now) => [now, value])).pipe(
    Stream.runCollect,
    Effect.map((all) => [...all]),
    VirtualTime.run
  )

/** Runs a consumer of six events, stops it after 250 ms, and runs it again to the end. */
const withRestart = (consume) =>
  Effect.flatMap(
    TaskBridge.TaskBridge,
    (bridge) => Effect.andThen(Effect.timeoutOption(consume(bridge), 250), consume(bridge))
  ).pipe(
    Effect.provide([Scripted.layer({ events: History.ofLength("t", 6) }), TestStore.layer()]),
    VirtualTime.run
  )

const noting = (seen, millis) => (event) => Effect.map(Effect.sleep(millis), () => seen.push(Number(event.eventId)))

it.effect("debounce gives the latest state after each pause, and the last", () =>
  Effect.gen(function*() {
    expect(yield* timed(recipes.debounced(paced([10, 10, 10, 1000, 10])))).toEqual([[330, 3], [1340, 5]])
  }))

it.effect("throttle gives few states, none stale, and the last", () =>
  Effect.gen(function*() {
    const seen = yield* timed(recipes.throttled(paced(Array(200).fill(10))))
    expect(seen.length).toBeGreaterThan(8)
    expect(seen.length).toBeLessThan(15)
    for (const [now, n] of seen) expect(now - n * 10).toBeLessThanOrEqual(200)
    expect(seen.at(-1)[1]).toBe(200)
  }))

it.effect("the serial queue handles each event in turn, and loses none that it had read ahead", () =>
  Effect.gen(function*() {
    const seen = []
    yield* withRestart((bridge) => recipes.queued(bridge, "t", noting(seen, 100)))
    expect(seen).toEqual(range(1, 6))
  }))

it.effect("fan-out loses nothing for its slowest handler", () =>
  Effect.gen(function*() {
    const [quick, slow] = [[], []]
    yield* withRestart((bridge) => recipes.fannedOut(bridge, "t", [noting(quick, 1), noting(slow, 100)]))
    expect([quick, slow]).toEqual([[1, 2, 3, 3, 4, 5, 6], range(1, 6)])
  }))
