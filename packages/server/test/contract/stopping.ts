import { Effect } from "effect"
import { expect, it } from "vitest"
import { task } from "../support/server.js"
import { eventually } from "../support/wire.js"

export const stopping = (serve) => {
  it("lets running tasks finish at a shutdown, while it refuses new ones and is not ready", async (t) => {
    const gate = Effect.unsafeMakeLatch()
    const { api, stop, url } = await serve(t, { shutdownGrace: "1 minute", tasks: [task("gated", () => gate.await)] })
    const running = api.observe(await api.start("gated"))
    await running.next("TASK_STARTED")
    const { seen: suspended } = await api.suspended()

    const stopped = stop()
    await eventually(async () => expect((await fetch(`${url}/ready`)).status).toBe(503))
    expect((await fetch(`${url}/health`)).status).toBe(200)
    expect((await api.submit("echo")).status).toBe(503)
    expect((await suspended.next("TASK_FAILED")).payload).toMatchObject({ code: "SERVER_SHUTDOWN", retryable: true })
    gate.unsafeOpen()
    await Promise.all([stopped, running.next("TASK_COMPLETED")])
    await expect(fetch(`${url}/health`)).rejects.toThrow()
  })

  it("fails a task that outlasts the grace, and sends the remaining observers away", async (t) => {
    const { api, stop } = await serve(t, { shutdownGrace: 50, concurrency: 1 })
    const running = api.observe(await api.start("idle"))
    await running.next("TASK_STARTED")
    const queued = await api.start("idle")
    const poll = api.poll(queued, { waitTimeoutMs: 60_000 })
    const [ws, sse] = [api.observe(queued, "ws"), api.observe(queued, "sse")]
    await Promise.all([ws.opened(), sse.opened()])
    await stop()
    expect((await running.next("TASK_FAILED")).payload.code).toBe("SERVER_SHUTDOWN")
    expect([await ws.end, await sse.end, (await poll).body.events]).toEqual([1001, 200, []])
  })
}
