import { Auth, Diagnostics, TaskBridge } from "@effect-taskbridge/client"
import { Arbitraries, History, Recording, Replay, Script, Scripted, VirtualTime } from "@effect-taskbridge/testing"
import { RecordingFile } from "@effect-taskbridge/testing/node"
import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as fc from "effect/FastCheck"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"

const sample = new URL("samples/recording-v1.jsonl", import.meta.url)

/** Starts a task and follows it. Gives the events or the error, and the notices with their times. */
const follow = (layer, work = Effect.void) =>
  VirtualTime.run(Effect.gen(function*() {
    const clock = yield* Effect.clock
    const notices = []
    const report = ({ error, ...notice }) =>
      notices.push({ ...notice, at: clock.unsafeCurrentTimeMillis(), error: error?.message })
    const outcome = yield* Effect.gen(function*() {
      const bridge = yield* TaskBridge.TaskBridge
      const { taskId } = yield* bridge.start({ taskType: "x", clientRequestId: "request-1" })
      return Array.from(yield* Stream.runCollect(Stream.tap(bridge.observe(taskId), () => work)))
    }).pipe(Effect.provide(layer), Effect.provideService(Diagnostics.Diagnostics, { report }), Effect.merge)
    return { outcome, notices }
  }))

const record = (layers, work) =>
  Effect.gen(function*() {
    const lines = []
    const run = yield* follow([...layers, Recording.layer((line) => lines.push(line))], work)
    return { run, text: lines.join("") }
  })

const replay = (text) => Effect.flatMap(Recording.parse(text), (recording) => follow(Replay.layer(recording)))

it("a replay gives the events, notices and times of the recorded run", () => {
  const faults = Arbitraries.faults({ transports: ["mux", "ws", "sse", "poll"], maxAttempts: 3 })
  const commands = fc.constantFrom([], [[Script.status(503, { retryAfter: "2" })]], [[Script.silence], [Script.drop]])
  const property = fc.asyncProperty(Arbitraries.history(), faults, commands, async (events, faults, commands) => {
    const { run, text } = await Effect.runPromise(record([Scripted.layer({ events, commands, ...faults })]))
    expect(run.outcome).toEqual(events)
    expect(await Effect.runPromise(replay(text))).toEqual(run)
  })
  return fc.assert(property, { seed: 1, numRuns: 25 })
})

it.live("the time that a slow consumer took is not replayed as silence", () =>
  Effect.gen(function*() {
    const events = History.ofLength("t", 3)
    const { text } = yield* record(
      [Scripted.layer({ events, ws: [[Script.send(1), Script.send()]] })],
      Effect.sleep(1e5)
    )
    expect((yield* replay(text)).outcome).toEqual(events)
  }))

it.live("a task that was quiet for long on a shared link replays without a timeout", () =>
  Effect.gen(function*() {
    const events = History.ofLength("t", 3)
    const mux = [[Script.send(1), Script.delay("2 hours"), Script.send()]]
    const { run, text } = yield* record([Scripted.layer({ events, mux }, { liveness: "1 day" })])
    expect(yield* replay(text)).toEqual(run)
  }))

it.live("a token stays out of the recording, even where the server repeats it", () =>
  Effect.gen(function*() {
    const events = History.make("t", [History.message("you sent made-up-secret"), History.completed()])
    const ws = [[Script.status(500, { message: "bad made-up-secret" })]]
    const { text } = yield* record([Scripted.layer({ events, ws }), Auth.layerStatic(Redacted.make("made-up-secret"))])
    expect(text).not.toContain("made-up-secret")
    expect(text.match(/<redacted>/g)).toHaveLength(2)
  }))

it.live("the sample of format version 1 opens and replays", () =>
  Effect.gen(function*() {
    const { notices, outcome } = yield* follow(RecordingFile.layerReplay(sample))
    expect(outcome.map(({ eventId }) => eventId)).toEqual(["1", "2", "3"])
    expect(notices.filter(({ _tag }) => _tag === "Connecting").map(({ at, transport }) => [transport, at]))
      .toEqual([["mux", 15], ["ws", 17], ["ws", 3021], ["sse", 8021], ["poll", 8036]])
  }))

it.live("a recording that was cut off opens, and its replay says where it ends", () =>
  Effect.gen(function*() {
    const { outcome } = yield* replay(readFileSync(sample, "utf8").slice(0, -20))
    expect(outcome).toMatchObject({ _tag: "InputError", message: expect.stringContaining("no further mux attempt") })
  }))

it.live("a file is written and read back, and a bad path or version is a typed error", () =>
  Effect.gen(function*() {
    const folder = mkdtempSync(join(tmpdir(), "recording-"))
    const path = join(folder, "run.jsonl")
    const run = yield* follow([Scripted.layer({ events: History.ofLength("t", 3) }), RecordingFile.layerRecord(path)])
    expect(yield* follow(RecordingFile.layerReplay(path))).toEqual(run)
    const later = readFileSync(path, "utf8").replace("\"version\":1", "\"version\":2")
    expect((yield* Effect.flip(Recording.parse(later))).reason).toBe("Version")
    rmSync(folder, { recursive: true })
    expect((yield* Effect.flip(RecordingFile.read(path))).reason).toBe("File")
    expect((yield* Effect.flip(Effect.provide(Effect.void, RecordingFile.layerRecord(path)))).reason).toBe("File")
  }))

it("any text is a recording that replays to an end, or a typed error", () => {
  const text = readFileSync(sample, "utf8")
  const lines = text.trimEnd().split("\n")
  const values = [...text.matchAll(/(?<=(?<!\\)":)("[^"\\]*"|\d+)/g)]
  const splice = (at, length, insert) => text.slice(0, at) + insert + text.slice(at + length)
  const odd = fc.constantFrom("-1", "1e999", "1e300", "\"\"", "null", "[".repeat(20_000) + "]".repeat(20_000))
  const damaged = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.tuple(fc.nat(text.length), fc.nat(30), fc.string()).map((args) => splice(...args)),
    fc.tuple(fc.constantFrom(...values), fc.oneof(odd, fc.json())).map(([m, v]) => splice(m.index, m[0].length, v)),
    fc.shuffledSubarray(lines.slice(1)).map((some) => [lines[0], ...some].join("\n"))
  )
  const property = fc.asyncProperty(
    damaged,
    (text) =>
      Effect.runPromise(Effect.catchTag(Effect.as(replay(text), true), "RecordingError", () => Effect.succeed(true)))
  )
  return fc.assert(property, { seed: 1, numRuns: 200 })
})
