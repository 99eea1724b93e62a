// Unwanted answers from servers and proxies, as users of similar libraries have met them.
import { RetryPolicy } from "@effect-taskbridge/client"
import { TestAuth, TestStore } from "@effect-taskbridge/testing"
import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { connect, history, serve, whenTrue } from "./harness.js"
import { after, events, expectWaits, healthy, runFaults } from "./support.js"

const portal = [200, { "content-type": "text/html" }, "<html>Sign in</html>"]

const rateLimited = (seconds, wait) =>
  function*(transport) {
    const server = yield* serve((link) =>
      link.index > 0 ? healthy(link) : link.refuse(429, { "retry-after": seconds })
    )
    expect(yield* (yield* connect(server, { transports: [transport] })).collect()).toEqual(events)
    expect(server.links.map(({ at }) => at)).toEqual([0, wait])
  }

/** Two events and a drop, then `count` links that `refuse` answers, then a healthy one. */
const interrupted = (got, count, refuse) => async (link) => {
  if (link.index > 0) return link.index > count ? healthy(link) : refuse(link)
  await (await link.accept()).send(events.slice(0, 2))
  await whenTrue(() => got.length === 2)
  link.drop()
}

runFaults([
  {
    kind: "a restart behind a gateway does not end the stream",
    *run(transport) {
      const got = []
      const server = yield* serve(interrupted(got, 2, (link) => link.refuse(502)))
      expect(yield* (yield* connect(server, { transports: [transport] }, got)).collect()).toEqual(events)
      expectWaits(server.links, [500, 1000, 2000])
      expect(server.links[3].cursor).toBe("2")
    }
  },
  { kind: "Retry-After: 3 is waited for", run: rateLimited(3, 3000) },
  { kind: "Retry-After: 86400 is cut to the cap of a minute", run: rateLimited(86_400, 60_000) },
  {
    kind: "a token that expires under 100 streams is refreshed once, and no event is lost",
    *run(transport) {
      const got = []
      const server = yield* serve(async (link) => {
        if (got.length >= 100 && await link.token() !== "Bearer token-2") return link.refuse(401)
        const { cursor, taskId } = await link.accept()
        if (cursor !== undefined) return link.send(after(cursor, history(taskId)))
        await link.send(history(taskId).slice(0, 1))
        await whenTrue(() => got.length >= 100)
        return transport === "poll" ? link.refuse(401) : link.end()
      })
      const noDelay = RetryPolicy.layer({ schedule: RetryPolicy.exponential({ base: 0 }) })
      const services = yield* Layer.build(Layer.merge(TestAuth.layer(), noDelay))
      const client = yield* Effect.provide(connect(server, { transports: [transport] }, got), services)
      const taskIds = Array.from({ length: 100 }, (_, index) => `t${index}`)
      const all = yield* Effect.forEach(taskIds, (taskId) => client.collect(taskId), { concurrency: "unbounded" })
      expect(all).toEqual(taskIds.map((taskId) => history(taskId)))
      expect(yield* (yield* Effect.provide(TestAuth.TestAuth, services)).refreshes).toBe(1)
    }
  },
  {
    kind: "a login portal is sat out, and the checkpoint is kept",
    *run(transport) {
      const services = yield* Layer.build(TestStore.layer())
      const store = yield* Effect.provide(TestStore.TestStore, services)
      const got = []
      const stored = []
      const server = yield* serve(interrupted(got, 3, (link) => {
        stored.push(...Effect.runSync(store.entries).values())
        link.refuse(...portal)
      }))
      const client = yield* Effect.provide(connect(server, { transports: [transport] }, got), services)
      expect(yield* client.collect()).toEqual(events)
      expect(stored.map((text) => JSON.parse(text).data.lastEventId)).toEqual(["2", "2", "2"])
      expectWaits(server.links, [500, 1000, 2000, 4000])
    }
  }
])

describe("start", () => {
  /** Makes a task for each new id. `answers` stand in for the first answers. */
  const starting = (answers) =>
    Effect.gen(function*() {
      const tasks = new Map()
      const tries = []
      const server = yield* serve(healthy, ({ at, body: { clientRequestId }, response }) => {
        const deduplicated = tasks.has(clientRequestId)
        if (!deduplicated) tasks.set(clientRequestId, `task-${tasks.size}`)
        const answer = { taskId: tasks.get(clientRequestId), status: "ACCEPTED", clientRequestId, deduplicated }
        const instead = answers[tries.push({ at }) - 1]
        if (instead === "lost") return response.destroy()
        const [status, headers, body] = instead ??
          [201, { "content-type": "application/json" }, JSON.stringify(answer)]
        response.writeHead(status, headers).end(body)
      })
      const outcome = yield* Effect.merge((yield* connect(server)).bridge.start({ taskType: "paid" }))
      return { outcome, tasks, tries }
    })

  it.scoped("a lost answer and a login portal make one task", () =>
    Effect.map(starting(["lost", portal]), ({ outcome, tasks, tries }) => {
      expect([outcome.taskId, outcome.deduplicated, tasks.size]).toEqual(["task-0", true, 1])
      expectWaits(tries, [500, 1000])
    }))

  it.scoped("Retry-After: 3 is waited for, and 86400 fails at once", () =>
    Effect.map(starting([[429, { "retry-after": 3 }], [429, { "retry-after": 86_400 }]]), ({ outcome, tries }) => {
      expect(outcome).toMatchObject({ _tag: "ServerError", reason: "RateLimited" })
      expect(tries).toEqual([{ at: 0 }, { at: 3000 }])
    }))
})
