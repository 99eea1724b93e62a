import { Effect, Layer } from "effect"
import { mkdirSync, rmdirSync } from "node:fs"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, oneTo, typesOf } from "../../../server/test/support/wire.js"
import { cluster, endOf, expectWorking, untilReady, withFile, workerTimeout } from "./cluster.js"
import { startRelay } from "../support/relay.js"

const clients = async (admin, ...filter) =>
  (await admin.client("LIST", ...filter)).trim().split("\n").filter((line) => !/cmd=client|flags=[SM]/.test(line))

describe.concurrent("the way to Redis changes", () => {
  it("moves every connection to the new primary after a FAILOVER", async (t) => {
    const old = await cluster(t, { args: ["--repl-diskless-sync-delay", "0"] })
    const next = await cluster(t, { args: ["--replicaof", "127.0.0.1", String(old.redis.port)] })
    const relay = await startRelay(t, old.redis.port)
    const node = await old.node({ backend: { url: relay.url } })
    const asking = await node.api.suspended()
    await eventually(async () => expect(await old.admin.info("replication")).toContain("state=online"))

    await old.admin.call("FAILOVER")
    await eventually(async () => expect(await next.admin.info("replication")).toContain("role:master"))
    await untilReady(node, 503)
    relay.pointAt(next.redis.port)
    await expectWorking(node, asking)
    await eventually(async () => expect(await clients(next.admin)).toHaveLength(4))
    expect(await clients(old.admin)).toEqual([])
  })

  it.for(["silent", "killed"])("delivers again when only the subscriber is %s", async (how, t) => {
    const { admin, node, redis } = await cluster(t)
    const relay = await startRelay(t, redis.port)
    const [{ api }, other] = await Promise.all([node({ backend: { url: relay.url } }), node({ concurrency: 0 })])
    const { suspendId, taskId } = await api.suspended()
    const subscribers = (await clients(admin, "TYPE", "pubsub")).join()
    if (how === "silent") relay.silence((port) => subscribers.includes(`:${port} `))
    else await admin.client("KILL", "TYPE", "pubsub")
    expect((await other.api.act(taskId, suspendId)).body.status).toBe("ACCEPTED")
    expect(await endOf(other.api, taskId)).toBe("COMPLETED")
  })

  it("is not ready while its subscriber cannot connect, though its commands pass", async (t) => {
    const { admin, node: start } = await cluster(t)
    const node = await start()
    const asking = await node.api.suspended()
    await admin.config("SET", "maxclients", 1)
    await admin.client("KILL", "TYPE", "pubsub")
    await untilReady(node, 503)
    await eventually(() => expect(node.logs.join()).toContain("max number of clients"))
    await admin.config("SET", "maxclients", 100)
    await expectWorking(node, asking)
  })

  it("is not ready, and says why, while BullMQ's connection alone cannot be made", async (t) => {
    const { node: start, admin } = await cluster(t, { args: ["--maxclients", "4"] })
    await admin.ping()
    const node = await start()
    await untilReady(node, 503)
    await eventually(() => expect(node.logs.join()).toMatch(/WARN[^\n]*BullMQ/))
    await admin.config("SET", "maxclients", 100)
    await untilReady(node)
  })

  it("moves all its connections when one of them has come to another primary than the rest", async (t) => {
    const [first, second] = await Promise.all([cluster(t), cluster(t)])
    const relay = await startRelay(t, first.redis.port)
    const { api } = await first.node({ backend: { url: relay.url } })
    relay.pointAt(second.redis.port)
    await first.admin.client("KILL", "TYPE", "pubsub")
    await eventually(async () => expect(await clients(first.admin)).toEqual([]))
    await api.observe(await eventually(() => api.start("echo"))).next("TASK_COMPLETED")
  })

  it("does not fall back to database 0 when Redis comes back without its database", async (t) => {
    const [first, second] = await Promise.all([cluster(t), cluster(t, { args: ["--databases", "1"] })])
    const relay = await startRelay(t, first.redis.port)
    const node = await first.node({ backend: { url: `${relay.url}/3` } })
    relay.pointAt(second.redis.port)
    await first.redis.kill()
    await eventually(async () => expect(await second.stat("total_connections_received")).toBeGreaterThan(8))
    expect((await node.api.submit("echo")).status).toBe(503)
    expect(await second.admin.dbsize()).toBe(0)
    expect(node.logs.join()).toContain("DB index is out of range")
  })
})

/** Each makes Redis refuse the nodes, and gives the way back. */
const refusals = {
  "has too few replicas": async ({ admin }) => {
    await admin.config("SET", "min-replicas-to-write", 1)
    return () => admin.config("SET", "min-replicas-to-write", 0)
  },
  "is a replica": async ({ admin }, t) => {
    // This primary never lets it copy anything, so its data stays.
    const primary = await cluster(t)
    await primary.admin.acl("SETUSER", "default", "-psync", "-sync")
    await admin.replicaof("127.0.0.1", primary.redis.port)
    return () => admin.replicaof("NO", "ONE")
  },
  "cannot save": async ({ admin, redis }) => {
    mkdirSync(join(redis.folder, "dump.rdb"))
    await admin.config("SET", "save", "3600 1")
    await admin.bgsave()
    return async () => {
      rmdirSync(join(redis.folder, "dump.rdb"))
      await admin.config("SET", "save", "")
    }
  },
  "has another password": async ({ admin }) => {
    await admin.acl("SETUSER", "taskbridge", "resetpass", ">changed")
    await admin.client("KILL", "USER", "taskbridge")
    return () => admin.acl("SETUSER", "taskbridge", ">pw")
  },
  "is full": async ({ admin }) => {
    await admin.config("SET", "maxmemory", 1)
    return () => admin.config("SET", "maxmemory", 0)
  }
}

describe.concurrent("Redis refuses", () => {
  it.for(Object.keys(refusals))("no loop spins and no task is lost while it %s", async (name, t) => {
    const { node, rate, ...redis } = await cluster(t)
    const nodes = await Promise.all([node({ concurrency: 0 }), node({ concurrency: 0 }), node()])
    const asking = await nodes[0].api.suspended()
    await sleep(workerTimeout)
    const mend = await refusals[name](redis, t)
    await Promise.all(nodes.map((each) => untilReady(each, 503)))
    expect((await nodes[0].api.submit("echo")).status).toBe(503)

    // Their timers allow the nodes about 30 refused commands a second, and 3 tries for each connection that is down.
    const [errors, connections] = await Promise.all(["total_error_replies", "total_connections_received"].map(rate))
    expect(errors).toBeLessThan(80)
    expect(connections).toBeLessThan(name === "is a replica" || name === "has another password" ? 40 : 4)
    await mend()
    await sleep(1.5 * workerTimeout)
    await expectWorking(nodes[0], asking)
  })

  it("waits out a script that keeps it busy, the loading of its data, and the loss of our scripts", async (t) => {
    const args = ["--busy-reply-threshold", "50", "--enable-debug-command", "local", "--key-load-delay", "2000"]
    const { admin, node: start } = await cluster(t, {
      args: [...args, "--loading-process-events-interval-bytes", "1024", "--rdbcompression", "no"]
    })
    const node = await start()
    const asking = await node.api.suspended()
    const other = admin.duplicate({ enableReadyCheck: false })
    t.onTestFinished(() => other.disconnect())
    await other.ping()

    const busy = admin.eval("while true do end", 0).catch(() => {})
    await untilReady(node, 503)
    await other.script("KILL")
    await busy
    await untilReady(node)

    await admin.debug("POPULATE", 1500, "filler", 1024)
    const loaded = admin.debug("RELOAD")
    await untilReady(node, 503)
    await loaded
    await admin.script("FLUSH")
    await expectWorking(node, asking)
  })

  it("stores every event once, though a right is taken away in the middle of our scripts", async (t) => {
    const { admin, node, stat } = await cluster(t)
    const { api } = await node()
    const taskId = await api.start("count", { n: 100, pause: 10 })
    await api.observe(taskId).next("TASK_MESSAGE")
    for (const command of ["xadd", "publish"]) {
      const before = await stat("total_error_replies")
      await admin.acl("SETUSER", "taskbridge", `-${command}`)
      await eventually(async () => expect(await stat("total_error_replies")).toBeGreaterThan(before + 2))
      await admin.acl("SETUSER", "taskbridge", `+${command}`)
    }
    expect(await endOf(api, taskId)).toBe("COMPLETED")
    expect((await api.events(taskId)).slice(1, -1).map(({ payload }) => Number(payload.message))).toEqual(oneTo(100))
  })

  it("runs elsewhere a task whose node shut down while its claim was refused", async (t) => {
    const { admin, node } = await cluster(t)
    const { api } = await node({ concurrency: 0 })
    const taskId = await api.start("echo")
    // A claim stores TASK_STARTED, and taking the task from the queue does not.
    await admin.acl("SETUSER", "late", "on", ">pw", "~*", "&*", "+@all")
    const url = `redis://late:pw@127.0.0.1:${admin.options.port}`
    const provide = Effect.promise(() => admin.acl("SETUSER", "late", "-xadd")).pipe(Layer.effectDiscard)
    const worker = await node({ backend: { url }, provide })
    await eventually(() => expect(worker.logs.join()).toMatch(/can't run this command|no permissions/))
    await worker.stop()
    await node()
    expect(await endOf(api, taskId)).toBe("COMPLETED")
    expect(typesOf(await api.events(taskId))).toEqual(["STARTED", "COMPLETED"])
  })
})

describe.concurrent("Redis is full", () => {
  it("lets tasks be claimed, answered, ended and cancelled, refuses starts, and recovers by itself", async (t) => {
    const { admin, node, stat } = await cluster(t)
    const gate = Effect.unsafeMakeLatch()
    const last = task("last", (_, task) =>
      Effect.zipRight(gate.await, Effect.forEach(oneTo(200), (n) => task.message(`${n} `.repeat(200)))))
    const front = await node({ concurrency: 2, tasks: [last] })
    const { api } = front
    const asking = await api.suspended()
    const heavy = (await api.post("", withFile("idle", 8 * 2 ** 20))).body.taskId
    const [talking, queued] = [await api.start("last"), await api.start("echo")]
    await api.observe(talking).next("TASK_STARTED")

    // The buffer that the file came through counts as used until Redis shrinks it.
    await eventually(async () => expect(await stat("mem_clients_normal")).toBeLessThan(2 ** 20))
    await admin.config("SET", "maxmemory", await stat("used_memory") - 4 * 2 ** 20)
    await untilReady(front, 503)
    expect((await api.submit("echo")).status).toBe(503)
    gate.unsafeOpen()
    expect((await api.act(asking.taskId, asking.suspendId)).body.status).toBe("ACCEPTED")
    for (const taskId of [talking, queued, asking.taskId]) expect(await endOf(api, taskId)).toBe("COMPLETED")
    expect(await api.events(talking)).toHaveLength(202)
    expect((await api.submit("echo")).status).toBe(503)

    expect((await api.cancel(heavy)).body.status).toBe("CANCELLATION_REQUESTED")
    await untilReady(front)
    expect(await endOf(api, await api.start("echo"))).toBe("COMPLETED")
  })

  it("pauses a handler that would go on filling it, and loses none of its events", async (t) => {
    const { admin, node } = await cluster(t)
    const { api } = await node({ concurrency: 0 })
    const taskId = await api.start("count", { n: 400, pad: 5000 })
    await admin.config("SET", "maxmemory", 1)
    await node()
    const seen = api.observe(taskId)
    await seen.next("TASK_MESSAGE", 100)
    await sleep(1000)
    expect(seen.events.length).toBeLessThan(250)
    await admin.config("SET", "maxmemory", 0)
    await seen.end
    expect(seen.events.slice(1, -1).map(({ payload }) => parseInt(payload.message))).toEqual(oneTo(400))
  })
})

describe("large files", () => {
  it("keeps nothing of an upload that Redis had no room for", async (t) => {
    const { admin, node, stat } = await cluster(t)
    const { api } = await node()
    await admin.config("SET", "maxmemory", await stat("used_memory") + 6 * 2 ** 20)
    expect((await api.post("", withFile("idle", 2 * 2 ** 20, 5))).status).toBe(503)
    expect(await admin.keys("*:blobs:*")).toEqual([])
  })
})
