import { EventLog, Executor, MemoryBackend } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { describe, expect, it } from "vitest"
import { serverOn } from "./support/server.js"
import { idsOf, oneTo, transports } from "./support/wire.js"

const serve = serverOn(() => Layer.merge(MemoryBackend.layer, Executor.layerMemory()))

/** A server whose wakes pass through `relay`, and the positions that it reads from. */
const withWakes = async (t, relay) => {
  const reads = []
  const provide = Layer.effect(EventLog.EventLog, Effect.map(EventLog.EventLog, (log) => ({
    ...log,
    read: (taskId, after, bounds) => Effect.tap(log.read(taskId, after, bounds), () => void reads.push(after)),
    watch: (taskId, wake) => log.watch(taskId, (news) => relay(news, wake))
  })))
  return { reads, ...await serve(t, { provide }) }
}

it("a live observer costs one read, however many events follow", async (t) => {
  const { api, reads } = await withWakes(t, (news, wake) => wake(news))
  expect(idsOf(await api.events(await api.start("count", { n: 30, pause: 5 }), "ws"))).toEqual(oneTo(32))
  expect(reads).toEqual([0])
})

const relays = {
  "come late and out of order": (news, wake) => setTimeout(wake, news.after % 3 * 10, news),
  "come twice": (news, wake) => [news, news].forEach((each) => wake(each)),
  "are lost, all but the last": (news, wake) => news.ended && wake(news),
  "bring something that is no news": (_, wake) => wake("a message")
}

describe.concurrent.for(Object.keys(relays))("when wakes %s", (how) => {
  it("observers get each event once and in order", async (t) => {
    const { api } = await withWakes(t, relays[how])
    const taskId = await api.start("count", { n: 30, pause: 3 })
    const seen = await Promise.all(transports.map((transport) => api.events(taskId, transport)))
    for (const events of seen) expect(idsOf(events)).toEqual(oneTo(32))
  })
})
