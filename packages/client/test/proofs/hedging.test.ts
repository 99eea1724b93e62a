// A poll beside a connection that is slow to give its first frame.
import { TaskBridge } from "@effect-taskbridge/client"
import { History, Recording, Replay, Script, Scripted } from "@effect-taskbridge/testing"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import { expect, it } from "vitest"
import { attempts, events, observe, play, run } from "./support.js"

const hedged = { hedgeAfter: 500 }
const mute = () => [Script.silence]
const timeline = (made) => made.map(({ at, isHedge, transport }) => `${isHedge ? "+" : ""}${transport}@${at}`).join(" ")

it("a scripted run has none unless it asks", async () => {
  expect(timeline((await play({ ws: mute, sse: mute })).attempts)).toBe("ws@0 sse@5000 poll@10000")
})

it.each([
  ["a frame comes in time", { ws: [[Script.delay(499), Script.heartbeat, Script.delay(9000), Script.serve]] }, {}],
  ["polling is not in the chain", { ws: [[Script.delay(900), Script.serve]] }, { transports: ["ws", "sse"] }],
  ["the observation says never", { ws: [[Script.delay(900), Script.serve]] }, { hedgeAfter: Infinity }]
])("there is none when %s", async (_, plan, options) => {
  expect(await play(plan, { ...hedged, ...options })).toMatchObject({ path: "ws", got: events })
})

it("it carries the task through two mute transports, which later tasks then leave out", () => {
  const trickle = [Script.send(1), Script.delay(4000), Script.send(1), Script.silence]
  const plan = { events, ws: mute, sse: mute, poll: [trickle, trickle] }
  return run(Scripted.layer(plan, hedged), function*() {
    const times = []
    const { got } = yield* observe({}, Stream.tap(() => Effect.tap(Clock.currentTimeMillis, (now) => times.push(now))))
    expect([got, times]).toEqual([events, [500, 4500, 5000, 9000, 10_000, 10_000]])
    yield* observe()
    expect(timeline(yield* attempts)).toBe("ws@0 +poll@500 sse@5000 +poll@5000 poll@10000 poll@10000")
  })
})

it("after a task that ended on it, the next gets one at once, until the better transport has answered", () => {
  const slowPoll = [Script.delay(100), Script.serve]
  const ws = [[Script.silence], [Script.silence], [Script.delay(50), Script.serve], [Script.delay(50), Script.serve]]
  return run(Scripted.layer({ events, ws, poll: () => slowPoll }, hedged), function*() {
    for (let task = 0; task < 4; task++) expect((yield* observe()).got).toEqual(events)
    expect(timeline(yield* attempts)).toBe("ws@0 +poll@500 ws@600 +poll@600 ws@700 +poll@700 ws@750")
  })
})

it("it is closed when the better transport proves itself, and what both brought comes once", () => {
  const ws = [[Script.delay(2000), Script.send(5), Script.delay(1000), Script.serve]]
  return run(Scripted.layer({ events, ws, poll: [[Script.send(3), Script.silence]] }, hedged), function*() {
    const { events: stream, state } = yield* (yield* TaskBridge.TaskBridge).observation("t")
    const look = Effect.zipWith(state.get, (yield* Scripted.Scripted).open, ({ transport }, open) => [transport, open])
    const [got, during, afterwards] = yield* Effect.all(
      [Stream.runCollect(stream), Effect.delay(look, 1000), Effect.delay(look, 2500)],
      { concurrency: "unbounded" }
    )
    expect([[...got], during, afterwards]).toEqual([events, ["poll", 2], ["ws", 1]])
  })
})

it("ids without an order come once, even if it brought more of them than are remembered", async () => {
  const long = History.ofLength("t", 9000).map((event) => ({ ...event, eventId: `id-${event.eventId}` }))
  const ws = [[Script.send(5), Script.drop], [Script.delay(1000), Script.serve]]
  const { ids, path } = await play({ events: long, ws, poll: [[Script.send(8900), Script.silence]] }, hedged)
  expect([path, ids.join()]).toEqual(["ws ws poll", long.map(({ eventId }) => eventId).join()])
})

it.each([Script.status(404), Script.status(429, { retryAfter: "60" }), Script.garbage()])(
  "one that fails ends nothing, and is not tried again in that round: %j",
  async (step) => {
    const plan = { ws: mute, sse: [[Script.delay(900), Script.serve]], poll: [[step]] }
    const { attempts, got } = await play(plan, hedged)
    expect([got, timeline(attempts)]).toEqual([events, "ws@0 +poll@500 sse@5000"])
  }
)

it("a shared socket that has worked reconnects without one", async () => {
  const mux = [[Script.send(1), Script.drop], [Script.delay(3000), Script.serve]]
  expect(await play({ mux }, hedged)).toMatchObject({ path: "mux mux", got: events })
})

it("tasks that are only queued behind others on a working transport get none", () => {
  const taskIds = ["a", "b", "c", "d", "e"]
  const plan = {
    events: taskIds.flatMap((taskId) => History.ofLength(taskId, 3)),
    ws: ({ taskId }) => [Script.delay(300 * (1 + taskIds.indexOf(taskId))), Script.serve]
  }
  return run(Scripted.layer(plan, hedged), function*() {
    const bridge = yield* TaskBridge.TaskBridge
    yield* Effect.forEach(taskIds, (taskId) => bridge.result(taskId), { concurrency: "unbounded" })
    expect((yield* attempts).map(({ transport }) => transport)).toEqual(taskIds.map(() => "ws"))
  })
})

it("a recording with hedges replays with them", async () => {
  const lines = []
  const plan = { ws: mute, sse: mute, poll: [[Script.send(2), Script.silence], [Script.delay(100), Script.serve]] }
  const recorded = await play(plan, hedged, Recording.layer((line) => void lines.push(line)))
  const replay = Layer.unwrapEffect(Effect.map(Recording.parse(lines.join("")), Replay.layer))
  await run(replay, function*() {
    expect((yield* observe()).got).toEqual(events)
    expect(timeline(yield* attempts)).toBe(timeline(recorded.attempts))
    expect(timeline(recorded.attempts)).toBe("ws@0 +poll@500 sse@5000 +poll@5000")
  })
})
