import { FaultProxy } from "@effect-taskbridge/testing/node"
import { it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import { readdirSync } from "node:fs"
import { describe, expect } from "vitest"
import { envelopes, launch, newFolder, taskbridge } from "./support/cli.js"
import { controls, hostile, startServer } from "./support/server.js"

const server = await startServer()
const at = ["--url", server.url]

describe("watch", () => {
  it("shows progress and the transport in plain lines when there is no terminal", async () => {
    const taskId = await server.start("demo.count", { n: 2 })
    expect(await taskbridge(["watch", "--transport=sse", ...at, taskId])).toEqual({
      code: 0,
      stdout: "Started\n[##########----------]  50% 1 of 2\n[####################] 100% 2 of 2\n" +
        "Completed: {\"counted\":2}\n",
      stderr: "Connected over sse.\n"
    })
  })

  it("follows every task to its end though one is unknown, and gives each cause in a line", async () => {
    const [slow, failed] = [await server.start("wait"), await server.start("fail")]
    const cli = launch(["watch", "--json", "1", slow, failed, slow, ...at])
    await cli.until(/404/)
    await server.post(`/${slow}/cancel`, {})
    const { code, stderr, stdout } = await cli.ended
    for (const id of [slow, failed]) {
      expect(envelopes(stdout).filter(({ taskId }) => taskId === id)).toEqual(await server.events(id))
    }
    expect(stderr.trimEnd().split("\n")).toHaveLength(3)
    expect(stderr).toContain(`taskbridge: ${failed}: The task failed with BROKEN: two lines\n`)
    expect(stderr).toContain("taskbridge: 1: The server answered 404 TASK_NOT_FOUND")
    expect(code).toBe(4)
  })

  it("offers to answer a question while another branch of the task sends progress", async () => {
    const taskId = await server.start("busyAsk")
    const cli = launch(["watch", taskId, ...at])
    const [, suspendId] = await cli.until(/Answer with ACTION = yes: .* --suspend-id (\S+)/)
    await server.post(`/${taskId}/actions`, { clientActionId: "a", suspendId, actionType: "yes" })
    expect((await cli.ended).code).toBe(0)
  })

  it("prints nothing after a failed task's last event, and still ends with 1", async () => {
    const taskId = await server.start("fail")
    await expect.poll(() => server.events(taskId), { timeout: 30_000 }).toHaveLength(2)
    const { eventId } = (await server.events(taskId)).at(-1)
    expect(await taskbridge(["watch", taskId, ...at, "--json", "--last-event-id", eventId]))
      .toMatchObject({ code: 1, stdout: "" })
  })

  it("passes no control character of a task to either output, and changes no JSON value", async () => {
    const taskId = await server.start("hostile")
    const human = await taskbridge(["watch", taskId, ...at])
    const json = await taskbridge(["watch", taskId, ...at, "--json"])
    expect(human.stdout + human.stderr + json.stdout + json.stderr).not.toMatch(controls)
    expect(human.stdout).toContain("\na\\u001b]0;x\\u0007\\u009b2J\\u000db\\u202ec\\u2066d\\u007f\\u0000\n")
    expect(human.stderr).toContain("The task failed with a\\u001b]")
    expect(envelopes(json.stdout)[2].payload.message).toBe(hostile)
  })

  it("at SIGINT writes the checkpoint and leaves the task running, so the next run repeats nothing", async () => {
    const taskId = await server.start("demo.count", { n: 1_000_000, delayMs: 20 })
    const folder = newFolder()
    const args = ["watch", taskId, ...at, "--json", "--checkpoint-dir", folder]
    const first = launch(args)
    await first.until(/"30 of/)
    first.child.kill("SIGINT")
    const before = await first.ended
    expect(before).toMatchObject({ code: 130, stderr: "" })
    const second = launch(args)
    await second.until(/TASK_PROGRESS/)
    expect((await server.post(`/${taskId}/cancel`, {})).status).toBe("CANCELLATION_REQUESTED")
    const ids = envelopes(before.stdout + (await second.ended).stdout).map(({ eventId }) => Number(eventId))
    expect(ids).toEqual(ids.map((_, index) => index + 1))
    expect(readdirSync(folder)).toEqual([])
  })

  it.scopedLive("tries the transports in the order given, and notices a silent link by --liveness", () =>
    Effect.gen(function*() {
      const proxy = yield* FaultProxy.make({ target: server.url })
      yield* proxy.set("sse", "stall")
      yield* proxy.set("mux", "refuse")
      const taskId = yield* Effect.promise(() => server.start("echo"))
      const chain = ["mux", "sse", "ws"].flatMap((name) => ["--transport", name])
      const { code, stderr } = yield* Effect.promise(() =>
        taskbridge(["watch", taskId, "--url", proxy.url, ...chain, "--liveness", "0.9"])
      )
      expect(stderr).toMatch(/from mux to sse[^]*for 0.9 s. Falling back from sse to ws[^]*Connected over ws/)
      expect([code, (yield* proxy.stats).poll.requests]).toEqual([0, 0])
    }))

  it.scopedLive("retries an unreachable server visibly, and ends with 4 at --give-up-after", () =>
    Effect.gen(function*() {
      const proxy = yield* FaultProxy.make({ target: server.url })
      yield* proxy.set("all", "cut")
      const { code, stderr, stdout } = yield* Effect.promise(() =>
        taskbridge(["watch", "t", "--url", proxy.url, "--json", "--give-up-after", "0.4"])
      )
      expect(stderr).toMatch(/Retrying in 0\.\d s\.\n[^]*taskbridge: t: .*--url.*\n$/)
      expect([code, stdout]).toEqual([4, ""])
    }))
})
