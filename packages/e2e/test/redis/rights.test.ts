import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, typesOf } from "../../../server/test/support/wire.js"
import { cluster, endOf, rightsInManual, untilReady } from "./cluster.js"

// SELECT is sent only for a database other than 0.
const commands = rightsInManual.filter((rule) => rule.startsWith("+") && rule !== "+select")
const shares = [0, 1, 2, 3, 4, 5].map((share) => commands.filter((_, index) => index % 6 === share).join(" "))

describe.concurrent("a right that is lost after the start", () => {
  it.for(shares)("is named, makes the node not ready, and harms no task that starts or ends: %s", async (share, t) => {
    const { admin, node: start, stat } = await cluster(t)
    const gate = Effect.unsafeMakeLatch()
    const node = await start({ tasks: [task("gated", (_, task) => Effect.zipRight(gate.await, task.message("last")))] })
    const quiet = Effect.unsafeMakeLatch()
    const { api, logs } = await start({ tasks: [task("quiet", () => quiet.await)] })

    for (const right of share.split(" ")) {
      gate.unsafeClose()
      quiet.unsafeClose()
      const ending = [await node.api.start("gated"), await api.start("quiet")]
      const field = (name) => Promise.all(ending.map((taskId) => admin.hget(`taskbridge:v1:task:${taskId}`, name)))
      await eventually(async () => expect(await field("last")).toEqual(["1", "1"]))

      await admin.acl("SETUSER", "taskbridge", right.replace("+", "-"))
      gate.unsafeOpen()
      quiet.unsafeOpen()
      const submit = () => api.submit("echo", {}, { clientRequestId: right })
      await submit()
      expect((await fetch(`${node.url}/ready`)).status, right).toBe(503)
      await eventually(() => expect(logs.join()).toContain(`lacks the rights ${right}.`))
      const errors = await stat("total_error_replies")
      await eventually(async () =>
        expect(!(await field("ended")).includes(null) || await stat("total_error_replies") > errors + 2).toBe(true))
      await admin.acl("SETUSER", "taskbridge", right)

      await untilReady(node)
      const all = [...ending, (await submit()).body.taskId]
      for (const taskId of all) expect(await endOf(api, taskId), right).toBe("COMPLETED")
      expect(await Promise.all(all.map(async (taskId) => typesOf(await api.events(taskId)).join())), right)
        .toEqual(["STARTED,MESSAGE,COMPLETED", "STARTED,COMPLETED", "STARTED,COMPLETED"])
      const kept = (await admin.keys("*"))
        .filter((key) => !/:v1:queue:|:workers$|:v3:(list:|entries|expiring|search)/.test(key))
      const lifetimes = await Promise.all(kept.map((key) => admin.pttl(key)))
      const leaked = kept.filter((key, index) => lifetimes[index] < 0 || !/:(task|events|request):/.test(key))
      expect(leaked, right).toEqual([])
    }
  })

  it("stores nothing of an ending that it cannot store whole", async (t) => {
    const { admin, node } = await cluster(t)
    const { api } = await node()
    const taskId = await api.start("idle")
    await api.observe(taskId).next("TASK_STARTED")
    for (const command of ["srem", "unlink", "pexpire", "hset"]) {
      await admin.acl("SETUSER", "taskbridge", `-${command}`)
      expect((await api.cancel(taskId)).status).toBe(503)
      await admin.acl("SETUSER", "taskbridge", `+${command}`)
      expect(await admin.xlen(`taskbridge:v1:events:${taskId}`), command).toBe(1)
    }
    expect((await api.cancel(taskId)).body.status).toBe("CANCELLATION_REQUESTED")
  })
})
