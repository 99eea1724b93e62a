import { Effect, Layer } from "effect"
import { setTimeout as sleep } from "node:timers/promises"
import pg from "pg"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, oneTo, typesOf } from "../../../server/test/support/wire.js"
import { endOf, expectWorking, untilReady, workerTimeout } from "../nodes/support.js"
import { freePort } from "../support/port.js"
import { startPostgres } from "../support/postgres.js"
import { startRelay } from "../support/relay.js"
import { cluster, refusal } from "./cluster.js"

const setting = async (query, name, value) => {
  await query(`ALTER SYSTEM SET ${name} = '${value}'`)
  await query("SELECT pg_reload_conf()")
}

const endSessions = (query, schema, which = "true") =>
  query(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '${schema}' AND ${which}`)

/** Makes every write to a table fail as on a full disk. Gives the way back. */
const refuseWrites = async (query, ...tables) => {
  await query(`CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$`)
  for (const table of tables) {
    await query(`CREATE TRIGGER refuse BEFORE INSERT OR UPDATE ON ${table} EXECUTE FUNCTION refuse()`)
  }
  return async () => {
    for (const table of tables) await query(`DROP TRIGGER refuse ON ${table}`)
  }
}

describe.concurrent("the way to Postgres changes", () => {
  it("moves every connection to the new primary, though the old one stays up to read", async (t) => {
    const { node: start, query, schema, sessions, store, urlAt } = await cluster(t, { own: true })
    const relay = await startRelay(t, store.port)
    const node = await start({ backend: { url: urlAt(relay.port) } })
    const standby = await startPostgres({ primary: store })
    t.onTestFinished(standby.stop)
    expect(await refusal({ url: urlAt(standby.port), schema })).toContain("it is a standby")
    const asking = await node.api.suspended()

    await setting(query, "default_transaction_read_only", "on")
    await untilReady(node, 503)
    const [{ lsn }] = await query("SELECT pg_current_wal_lsn() AS lsn")
    await eventually(async () =>
      expect(await query(`SELECT 1 FROM pg_stat_replication WHERE flush_lsn >= '${lsn}'`)).toHaveLength(1))
    const next = new pg.Client(standby.url).on("error", () => {})
    await next.connect().then(() => next.query("SELECT pg_promote()")).finally(() => next.end())
    // This read leaves a connection on the old primary, where no write of its own will ever fail.
    await eventually(async () => expect((await node.api.poll(asking.taskId)).status).toBe(200))
    relay.pointAt(standby.port)
    await expectWorking(node, asking)
    await eventually(async () => expect(await sessions()).toEqual([]))
  })

  it.for(["silent", "killed"])("delivers when only the listener is %s, and listens again", async (how, t) => {
    const { node, query, schema, sessions, store, urlAt } = await cluster(t)
    const relay = await startRelay(t, store.port)
    const backend = { url: urlAt(relay.port) }
    const [{ api }, other] = await Promise.all([node({ backend }), node({ concurrency: 0 })])
    const { suspendId, taskId } = await api.suspended()
    const listeners = async () =>
      (await sessions()).filter(({ query }) => query.startsWith("LISTEN")).map(({ client_port }) => client_port)
    const before = await listeners()
    expect(before).toHaveLength(2)
    if (how === "silent") relay.silence((port) => before.includes(port))
    else await endSessions(query, schema, "query LIKE 'LISTEN%'")
    expect((await other.api.act(taskId, suspendId)).body.status).toBe("ACCEPTED")
    expect(await endOf(other.api, taskId)).toBe("COMPLETED")
    await eventually(async () => expect(before).not.toEqual(expect.arrayContaining(await listeners())))
  })

  it("wakes an observer of whose event no notification was sent", async (t) => {
    const { node, query } = await cluster(t)
    const { api } = await node()
    const seen = api.observe(await api.start("idle"))
    const { createdAt, taskId } = await seen.next("TASK_STARTED")
    const event = { eventId: "2", type: "TASK_MESSAGE", taskId, createdAt, payload: { message: "m" } }
    await sleep(2 * workerTimeout)
    await query(`INSERT INTO events SELECT id, 2, 2, log_size, '${JSON.stringify(event)}' FROM tasks;
      UPDATE tasks SET last_event = 2`)
    await seen.next("TASK_MESSAGE")
  })
})

/** Each makes Postgres refuse the nodes, and gives the way back. */
const refusals = {
  "is read-only": async ({ query }) => {
    await setting(query, "default_transaction_read_only", "on")
    return () => setting(query, "default_transaction_read_only", "off")
  },
  "waits for a standby that is not there": async ({ query }) => {
    await setting(query, "synchronous_standby_names", "absent")
    return () => setting(query, "synchronous_standby_names", "")
  },
  "lets their user in no more": async ({ query, schema }) => {
    await query(`ALTER USER ${schema} NOLOGIN`)
    await endSessions(query, schema)
    return () => query(`ALTER USER ${schema} LOGIN`)
  },
  "has a full disk": ({ query }) => refuseWrites(query, "tasks", "blobs", "events", "work", "nodes")
}

describe.concurrent("Postgres refuses", () => {
  it.for(Object.keys(refusals))("no loop spins and no task is lost while it %s", async (name, t) => {
    const { connections, node, store, urlAt, ...postgres } = await cluster(t, { own: true })
    const relay = await startRelay(t, store.port)
    const backend = { url: urlAt(relay.port) }
    const nodes = await Promise.all([0, 0, 9].map((concurrency) => node({ backend, concurrency })))
    const asking = await nodes[0].api.suspended()
    await sleep(workerTimeout)
    const mend = await refusals[name](postgres)
    await Promise.all(nodes.map((each) => untilReady(each, 503)))
    expect((await nodes[0].api.submit("echo")).status).toBe(503)

    // A connection is made anew after each refusal, at most four times a second, and a node has three that stay busy.
    const [since, before] = [performance.now(), relay.accepted()]
    await sleep(2 * workerTimeout)
    expect((relay.accepted() - before) / (performance.now() - since) * 1000).toBeLessThan(40)
    expect(await connections()).toBeLessThan(40)
    expect(nodes[2].logs.join()).toMatch(/WARN[^\n]*Cannot use Postgres at 127/)
    await mend()
    await sleep(1.5 * workerTimeout)
    await expectWorking(nodes[0], asking)
  })

  it("runs elsewhere a task whose node shut down while its claim was refused", async (t) => {
    const { node, query } = await cluster(t)
    const { api } = await node({ concurrency: 0 })
    const taskId = await api.start("echo")
    // A claim stores TASK_STARTED, and taking the task from the queue does not.
    let mend
    const provide = Layer.effectDiscard(Effect.promise(async () => mend = await refuseWrites(query, "events")))
    const worker = await node({ provide })
    await eventually(() => expect(worker.logs.join()).toContain("No space left"))
    await worker.stop()
    await mend()
    await node()
    expect(typesOf(await api.events(taskId))).toEqual(["STARTED", "COMPLETED"])
  })

  it("stores a task and its job together or not at all", async (t) => {
    const { node, query, schema } = await cluster(t)
    const { api } = await node({ concurrency: 0 })
    const mend = await refuseWrites(query, `${schema}_jobs._private_jobs`)
    expect((await api.submit("echo")).status).toBe(503)
    expect(await query("SELECT id FROM tasks")).toEqual([])
    await mend()
    await eventually(() => api.start("echo"))
    expect(await query(`SELECT 1 FROM tasks, ${schema}_jobs.jobs`)).toHaveLength(1)
  })
})

describe.concurrent("a node that goes away", () => {
  it("with a type's job holds up no task, and the job does not stay", async (t) => {
    const { node, query, schema } = await cluster(t)
    const { api } = await node({ concurrency: 0 })
    const taskId = await api.start("echo")
    await query(`UPDATE ${schema}_jobs._private_jobs SET locked_at = now(), locked_by = 'dead'`)
    await node()
    expect(await endOf(api, taskId)).toBe("COMPLETED")
    await eventually(async () => expect(await query(`SELECT * FROM ${schema}_jobs.jobs`)).toEqual([]))
  })

  it("in the middle of a transaction keeps its locks only for a moment", async (t) => {
    const { node, query, sessions, store, urlAt } = await cluster(t)
    const relay = await startRelay(t, store.port)
    const gate = Effect.unsafeMakeLatch()
    const tasks = [task("talk", (_, task) => Effect.all([gate.await, task.message("late"), Effect.never]))]
    const [{ api }] = await Promise.all([
      node({ tasks, concurrency: 0 }),
      node({ tasks, backend: { url: urlAt(relay.port) } })
    ])
    const taskId = await api.start("talk")
    await api.observe(taskId).next("TASK_STARTED")
    // The worker's append waits for this lock, and has it when nothing more gets through.
    const held = query("BEGIN; SELECT FROM tasks FOR UPDATE; SELECT pg_sleep(1); COMMIT")
    await eventually(async () =>
      expect(await query("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).toHaveLength(1))
    gate.unsafeOpen()
    await eventually(async () => expect((await sessions()).map((each) => each.wait_event_type)).toContain("Lock"))
    relay.pointAt(await freePort())
    relay.silence()
    await held
    await eventually(async () => expect((await api.cancel(taskId)).status).toBe(202))
    expect(await endOf(api, taskId)).toMatch(/CANCELLED|FAILED/)
  })
})

it("goes on when Graphile Worker has used up its numbers for task types", async (t) => {
  const { node, query, schema } = await cluster(t)
  const { api } = await node()
  await query(`SELECT setval(pg_get_serial_sequence('${schema}_jobs._private_tasks', 'id'), 2147483646)`)
  for (const n of oneTo(3)) expect(await endOf(api, await api.start("echo", { n }))).toBe("COMPLETED")
})
