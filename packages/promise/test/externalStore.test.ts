import { expect, it, vi } from "vitest"
import { z } from "zod"
import { ProjectionError } from "../src/node.js"
import type * as Api from "../src/node.js"
import { numbers, stage, textOf, waitUntil } from "./support.js"

const texts = {
  initial: [] as Array<string>,
  fold: (state: Array<string>, event: Api.TaskEvent) =>
    event._tag === "TaskMessage" ? [...state, textOf(event)!] : state,
  aggregate: { window: 20 }
}
const holds = (store: Api.ExternalStore<Array<string>>, count: number) =>
  waitUntil(`${count} messages`, () => store.getSnapshot().state.length >= count)
const closes = (store: Api.ExternalStore<unknown>) =>
  waitUntil("the link is closed", () => store.getSnapshot().connection._tag === "Closed")

it("opens one link for a double subscribe, and changes its snapshot only when it says so", async () => {
  const { client, site, task } = await stage()
  const store = client.externalStore(task.id)
  expect(store.getSnapshot()).toBe(store.getServerSnapshot())
  const snapshots = [store.getSnapshot()]
  const listener = () => void snapshots.push(store.getSnapshot())
  store.subscribe(listener)()
  store.subscribe(listener)
  task.finish()
  await waitUntil("it is done", () => store.getSnapshot().task.result === "done")
  await closes(store)
  expect(store.getSnapshot()).toBe(snapshots.at(-1))
  expect(new Set(snapshots).size).toBe(snapshots.length)
  expect(site.stats().ws.requests).toBe(1)
})

it.each([undefined, { name: "texts" }])(
  "goes on from its place for a later subscriber (persist: %j)",
  async (persist) => {
    const { client, site, task } = await stage()
    const store = client.externalStore(task.id, { ...texts, persist })
    const unsubscribe = store.subscribe(() => {})
    task.say(5)
    await holds(store, 5)
    unsubscribe()
    await waitUntil("the socket is closed", () => site.stats().ws.open === 0)
    task.say(5)
    const lengths: Array<number> = []
    store.subscribe(() => lengths.push(store.getSnapshot().state.length))
    await holds(store, 10)
    expect(store.getSnapshot().state).toEqual(numbers(1, 10))
    expect(Math.min(...lengths)).toBe(5)
  }
)

it("shows a stored state without the server, rebuilds one that does not fit, and forgets it", async () => {
  const { client, connect, entries, site, task } = await stage()
  const persist = { name: "texts", schema: z.array(z.string()) }
  const first = client.externalStore(task.id, { ...texts, persist })
  first.subscribe(() => {})
  task.say(5)
  task.finish()
  await waitUntil("it is done", () => first.getSnapshot().task.status === "Completed")

  const second = connect().externalStore(task.id, { ...texts, persist })
  second.subscribe(() => {})
  await holds(second, 5)
  expect(second.getSnapshot()).toMatchObject({ state: numbers(1, 5), task: { result: "done" } })
  expect(site.stats().ws.requests).toBe(1)

  const third = connect().externalStore(task.id, {
    initial: 0,
    fold: (n) => n + 1,
    persist: { ...persist, schema: z.number() }
  })
  third.subscribe(() => {})
  await waitUntil("it is rebuilt", () => third.getSnapshot().state === 7)
  await third.forget()
  expect(entries.size).toBe(0)
})

it("shows an error of its fold, and goes on from that event at a retry", async () => {
  const { client, task } = await stage()
  const fold = vi.fn(texts.fold)
  const store = client.externalStore(task.id, { ...texts, fold })
  store.subscribe(() => {})
  task.say(2)
  await holds(store, 2)
  fold.mockImplementationOnce(() => expect.unreachable("once"))
  task.say(2)
  await waitUntil("the error shows", () => store.getSnapshot().error instanceof ProjectionError)
  store.retry()
  await holds(store, 4)
  expect(store.getSnapshot()).toMatchObject({ state: numbers(1, 4), error: undefined })
})
