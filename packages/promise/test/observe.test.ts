import { expect, it } from "vitest"
import { messagesOf, numbers, stage, textOf, waitUntil } from "./support.js"

it.each(["ws", "sse", "poll"] as const)(
  "gives each event once on %s through cuts, then clears its state",
  async (name) => {
    const { client, entries, site, task } = await stage()
    const seen: Array<string> = []
    task.say(50)
    for await (const event of client.observe(task.id, { transports: [name] })) {
      const text = textOf(event)
      if (text === undefined || seen.push(text) % 50 !== 0) continue
      site.cut()
      if (seen.length < 200) task.say(50)
      else task.finish()
    }
    expect(seen).toEqual(numbers(1, 200))
    expect(entries.size).toBe(0)
  }
)

it("never stores an event whose loop body has not finished", async () => {
  const { client, entries, task } = await stage()
  task.say(300)
  task.finish()
  const finished = new Set<string | undefined>([undefined])
  const stored = new Set<string | undefined>()
  for await (const event of client.observe(task.id)) {
    await new Promise(setImmediate)
    const cursor = [...entries.values()].map((text) => JSON.parse(text).data.lastEventId)[0]
    expect(finished).toContain(cursor)
    stored.add(cursor)
    finished.add(event.eventId)
  }
  expect(stored.size).toBeGreaterThan(3)
})

it.each(["break", "throw", "abort", "close"])(
  "on %s, closes the socket and resumes at the unfinished event",
  async (how) => {
    const { client, connect, site, task } = await stage()
    const controller = new AbortController()
    task.say(100)
    const loop = async () => {
      for await (const event of client.observe(task.id, { signal: controller.signal })) {
        if (textOf(event) !== "45") continue
        if (how === "break") break
        if (how === "throw") throw new Error("throw")
        if (how === "abort") controller.abort(new Error("abort"))
        else await client.close()
        // The socket does not wait for the body.
        await waitUntil("the socket is closed", () => site.stats().ws.open === 0)
      }
      return "break"
    }
    expect(await loop().catch((error) => error.message)).toContain(how)
    await waitUntil("the socket is closed", () => site.stats().ws.open === 0)
    task.finish()
    expect(await messagesOf(connect().observe(task.id))).toEqual(numbers(45, 100))
  }
)

it("ends a `next` that is waiting when the iterator is returned", async () => {
  const { client, site, task } = await stage()
  const iterator = client.observe(task.id)[Symbol.asyncIterator]()
  await iterator.next()
  const waiting = iterator.next()
  await iterator.return!()
  expect(await waiting).toEqual({ done: true, value: undefined })
  await waitUntil("the socket is closed", () => site.stats().ws.open === 0)
})

it("throws the reason of a signal that aborts while it waits, or before", async () => {
  const { client, site, task } = await stage()
  await expect(messagesOf(client.observe(task.id, { signal: AbortSignal.abort("early") }))).rejects.toBe("early")
  expect(site.requests).toEqual([])
  await expect(messagesOf(client.observe(task.id, { signal: AbortSignal.timeout(50) })))
    .rejects.toMatchObject({ name: "TimeoutError" })
})

it("moves a manual checkpoint only on commit", async () => {
  const { client, task } = await stage()
  task.say(10)
  task.finish()
  for await (const event of client.observe(task.id, { checkpoint: "manual" })) {
    if (textOf(event) === "4") await client.commit(event)
  }
  expect(await messagesOf(client.observe(task.id, { checkpoint: "none" }))).toEqual(numbers(1, 10))
  expect(await messagesOf(client.observe(task.id))).toEqual(numbers(5, 10))
})

it("tells every state of the link, whatever the listener throws", async () => {
  const { client, task } = await stage()
  task.finish()
  const states: Array<string> = []
  const onConnection = ({ _tag }: { _tag: string }) => {
    if (_tag !== "Authenticating") states.push(_tag)
    throw new Error("ignored")
  }
  await messagesOf(client.observe(task.id, { onConnection }))
  expect(states).toEqual(["Idle", "Opening", "Connected", "Closed"])
})

it("gives back an error that is thrown into a generator that delegates to it, and closes the socket", async () => {
  const { client, site, task } = await stage()
  const events = (async function*() {
    yield* client.observe(task.id)
  })()
  await events.next()
  const own = new RangeError("mine")
  await expect(events.throw(own)).rejects.toBe(own)
  await waitUntil("the socket is closed", () => site.stats().ws.open === 0)
})

it.each(["before", "after"])("does not repeat the event that is committed %s a break", async (when) => {
  const { client, task } = await stage()
  task.say(10)
  task.finish()
  let last
  for await (const event of client.observe(task.id)) {
    if (textOf(last = event) !== "5") continue
    if (when === "before") await client.commit(event)
    break
  }
  if (when === "after") await client.commit(last!)
  expect(await messagesOf(client.observe(task.id))).toEqual(numbers(6, 10))
})

it("answers calls of `next` that do not wait for each other, in order", async () => {
  const { client, task } = await stage()
  task.say(3)
  task.finish()
  const iterator = client.observe(task.id)[Symbol.asyncIterator]()
  const results = await Promise.all(Array.from({ length: 7 }, () => iterator.next()))
  expect(results.map(({ done, value }) => done || textOf(value) || value._tag))
    .toEqual(["TaskStarted", "1", "2", "3", "TaskCompleted", true, true])
})

it("polls beside a mute WebSocket after hedgeAfter, and gives each event once", async () => {
  const { client, site, task } = await stage()
  site.set("ws", "stall")
  task.say(5)
  task.finish()
  expect(await messagesOf(client.observe(task.id, { hedgeAfter: 10, firstFrameTimeout: 600_000, liveness: 600_000 })))
    .toEqual(numbers(1, 5))
  expect(site.stats().sse.requests).toBe(0)
})
