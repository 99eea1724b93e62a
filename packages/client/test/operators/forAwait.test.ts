import { Operators, TaskBridge } from "@effect-taskbridge/client"
import { History, Script, Scripted, TestStore } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { setImmediate } from "node:timers/promises"
import { expect, it } from "vitest"

const events = History.ofLength("t", 100)

const withLoop = (plan, body) =>
  Effect.gen(function*() {
    const [bridge, store, scripted] = yield* Effect.all([TaskBridge.TaskBridge, TestStore.TestStore, Scripted.Scripted])
    const stored = () => [...Effect.runSync(store.entries).values()].map((text) => JSON.parse(text).data.lastEventId)
    const open = () => Effect.runSync(scripted.open)
    const iterable = yield* Operators.toAsyncIterable(bridge.observe("t"))
    yield* Effect.promise(() => body(iterable, { open, stored }))
  }).pipe(Effect.provide(Layer.merge(Scripted.layer({ events, ...plan }), TestStore.layer())), Effect.runPromise)

it("the checkpoint never passes an event whose loop body is still running", () =>
  withLoop({ ws: [events.map(() => Script.send(1))] }, async (iterable, { stored }) => {
    const got = []
    for await (const event of iterable) {
      // Turns in which a reader that runs ahead would do so.
      for (let turn = 0; turn < 3; turn++) await setImmediate()
      expect(stored()).toEqual(got.slice(-1).map(({ eventId }) => eventId))
      got.push(event)
    }
    expect([got, stored()]).toEqual([events, []])
  }))

it("a break closes the connection, and the next loop begins no later than that event", () =>
  withLoop({}, async (iterable, { open }) => {
    for await (const { eventId } of iterable) if (eventId === "50") break
    expect(open()).toBe(0)
    const rest = []
    for await (const event of iterable) rest.push(event)
    expect(rest.slice(-51)).toEqual(events.slice(49))
    expect(rest.length).toBeLessThan(100)
  }))

it("the loop throws the stream's own error, after the events before it", () =>
  withLoop({ ws: [[Script.send(2), Script.status(410)]] }, async (iterable) => {
    const got = []
    await expect(async () => {
      for await (const event of iterable) got.push(event)
    }).rejects.toMatchObject({ _tag: "ServerError", reason: "HistoryGone" })
    expect(got).toEqual(events.slice(0, 2))
  }))

it("return ends a wait for the next event, and an error that is thrown in comes back", () =>
  withLoop({ ws: () => [Script.send(1), Script.silence] }, async (iterable, { open }) => {
    const waiting = iterable[Symbol.asyncIterator]()
    await waiting.next()
    expect((await Promise.all([waiting.next(), waiting.return()])).map(({ done }) => done)).toEqual([true, true])

    const delegating = (async function*() {
      yield* iterable
    })()
    await delegating.next()
    await expect(delegating.throw(new RangeError("mine"))).rejects.toThrow(RangeError)
    expect(open()).toBe(0)
  }))
