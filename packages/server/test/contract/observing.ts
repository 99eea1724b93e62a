import { Effect } from "effect"
import { expect, it } from "vitest"
import { task } from "../support/server.js"
import { eventually, idsOf, oneTo, transports } from "../support/wire.js"

export const observing = (serve) => {
  for (const transport of transports) {
    const code = (status) => transport === "ws" ? 4000 + status : status
    const normalEnd = transport === "ws" ? 1000 : 200

    it(`delivers a burst once and in order over ${transport}, and resumes anywhere in it`, async (t) => {
      const { api } = await serve(t)
      const taskId = await api.start("count", { n: 3000 })
      const seen = api.observe(taskId, transport)
      expect(await seen.end).toBe(normalEnd)
      expect(idsOf(seen.events)).toEqual(oneTo(3002))
      expect(seen.events.slice(1, -1).map(({ payload }) => Number(payload.message))).toEqual(oneTo(3000))
      for (const after of [2222, 3001]) {
        expect(await api.events(taskId, transport, String(after))).toEqual(seen.events.slice(after))
      }
    })

    it(`carries events of every frame size over ${transport}`, async (t) => {
      const sizes = [0, ...oneTo(40).map((n) => 65_350 + n), 500_000]
      const sized = task("sized", (_, task) => Effect.forEach(sizes, (size) => task.message("x".repeat(size))))
      const { api } = await serve(t, { tasks: [sized] })
      const events = await api.events(await api.start("sized"), transport)
      expect(events.slice(1, -1).map(({ payload }) => payload.message.length)).toEqual(sizes)
    })

    it(`ends at once over ${transport} from a finished task's last event`, async (t) => {
      const { api } = await serve(t)
      const [, last] = await api.run("echo")
      const seen = api.observe(last.taskId, transport, last.eventId)
      expect(await seen.end).toBe(normalEnd)
      expect(seen).toMatchObject({ events: [], finished: true })
    })

    it(`refuses an unknown task and a cursor that is not the task's over ${transport}`, async (t) => {
      const { api } = await serve(t)
      const { taskId } = await api.suspended()
      expect(await api.observe("nobody", transport).end).toBe(code(404))
      expect(await api.observe("a*b", transport).end).toBe(code(404))
      expect(await api.observe(taskId, transport, "hb-1").end).toBe(code(400))
      expect(await api.observe(taskId, transport, "3").end).toBe(code(410))
    })

    it(`says over ${transport} that history is gone, once retention has passed since the end`, async (t) => {
      const { api } = await serve(t, { retention: 100 })
      const taskId = await api.start("count", { n: 3, pause: 100 })
      expect((await api.observe(taskId).next("TASK_STARTED")).eventId).toBe("1")
      await eventually(async () =>
        expect(await api.poll(taskId)).toMatchObject({ status: 410, body: { code: "HISTORY_GONE" } }))
      expect(await api.observe(taskId, transport).end).toBe(code(410))
      expect(await api.observe(taskId, transport, "4").end).toBe(code(410))
      expect(await api.observe(taskId, transport, "5").end).toBe(normalEnd)
    })
  }

  it("forgets a task and its request id after the tombstone's time", async (t) => {
    const { api } = await serve(t, { retention: 50, tombstoneRetention: 50 })
    const taskId = await api.start("echo", {}, { clientRequestId: "r" })
    await eventually(async () => expect((await api.poll(taskId)).status).toBe(404))
    expect(await api.start("echo", {}, { clientRequestId: "r" })).not.toBe(taskId)
  })

  it("gives the same events to observers that join a running task at different times", async (t) => {
    const { api } = await serve(t)
    const taskId = await api.start("count", { n: 150, pause: 1 })
    const all = await Promise.all(oneTo(18).map((n) =>
      Effect.runPromise(Effect.sleep(n * 10)).then(() => api.events(taskId, transports[n % 3]))))
    expect(idsOf(all[0])).toEqual(oneTo(152))
    for (const events of all) expect(events).toEqual(all[0])
  })

  it("pages a poll, and holds an idle one until its time is up", async (t) => {
    const { api } = await serve(t)
    const [{ taskId }] = await api.run("count", { n: 120 })
    expect((await api.poll(taskId)).body).toMatchObject({ nextAfterEventId: "100", hasMore: true })
    expect((await api.poll(taskId, { afterEventId: "120", maxEvents: 2 })).body)
      .toMatchObject({ nextAfterEventId: "122", hasMore: false })
    for (const query of [{ maxEvents: 0 }, { maxEvents: 501 }, { waitTimeoutMs: 60_001 }, { waitTimeoutMs: "1e3" }]) {
      expect((await api.poll(taskId, query)).status).toBe(422)
    }
    const idle = await api.suspended()
    const began = performance.now()
    expect((await api.poll(idle.taskId, { afterEventId: "2", waitTimeoutMs: 200 })).body)
      .toEqual({ taskId: idle.taskId, events: [], nextAfterEventId: "2", hasMore: false })
    expect(performance.now() - began).toBeGreaterThan(190)
  })

  it("sends a first frame at once on an idle task", async (t) => {
    const { api } = await serve(t, { heartbeat: "1 hour" })
    const { taskId } = await api.suspended()
    const [ws, sse] = [api.observe(taskId, "ws", "2"), api.observe(taskId, "sse", "2")]
    await Promise.all([ws.opened(), sse.opened()])
    expect(ws.control).toEqual([{ type: "SUBSCRIPTION_CONFIRMED", taskId, live: true, replayStartedAfterEventId: "2" }])
  })

  it("sends heartbeats on an idle task", async (t) => {
    const { api } = await serve(t, { heartbeat: 20 })
    const taskId = await api.start("idle")
    for (const seen of [api.observe(taskId, "ws"), api.observe(taskId, "sse")]) {
      await seen.next("HEARTBEAT", 2)
      expect(seen.finished).toBe(false)
    }
  })
}
