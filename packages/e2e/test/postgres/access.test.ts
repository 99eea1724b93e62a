import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { client, eventually, oneTo, transports } from "../../../server/test/support/wire.js"
import { endOf, expectWorking } from "../nodes/support.js"
import { root, temporaryFolder } from "../support/folder.js"
import { freePort, isListening } from "../support/port.js"
import { spawnUnprivileged } from "../support/postgres.js"
import { findProgram, runProgram } from "../support/program.js"
import { cluster, refusal } from "./cluster.js"

describe.concurrent("the start", () => {
  it("makes the schemas once when nodes start together, and nothing outside them", async (t) => {
    const { node, query, schema, store } = await cluster(t)
    await query(`CREATE DATABASE ${schema}`)
    const url = store.url.replace(/postgres$/, schema)
    const nodes = await Promise.all(oneTo(5).map(() => node({ backend: { url, schema: "select" } })))
    for (const { api } of nodes) expect(await endOf(api, await api.start("echo"))).toBe("COMPLETED")
    const used = "SELECT DISTINCT relnamespace::regnamespace::text FROM pg_class WHERE oid >= 16384 ORDER BY 1"
    expect((await runProgram(findProgram("psql"), ["-XAtc", used, url])).trim().split("\n"))
      .toEqual(["\"select\"", "pg_toast", "select_jobs"])
  })

  it("is refused, with the cause and without the password", async (t) => {
    const { node, query, schema, url } = await cluster(t)
    const secret = url.replace("@", ":hush-hush@")
    await query(`CREATE DATABASE ${schema} ENCODING LATIN1 TEMPLATE template0`)
    await (await node()).stop()
    await query("INSERT INTO migrations VALUES (99)")
    for (const [options, cause] of [
      [{ url: "localhost:5432" }, "must look like postgres://"],
      [{ url: secret.replace("hush-hush", "1/hush-hush") }, "write %23, %2F and %3F"],
      [{ url: `${secret}?target_session_attrs=read-write` }, "the option target_session_attrs, which is not supported"],
      [{ url: `${secret}?sslmode=prefer` }, "Use disable, require"],
      [{ url: `${secret}?sslmode=require` }, "does not support SSL"],
      [{ url: `${secret}?sslmode=require&sslrootcert=system` }, "needs sslmode=verify-full"],
      [{ url: `${secret}?sslrootcert=system` }, "does not support SSL"],
      [{ url: "postgres://u:hush%zz@127.0.0.1/db?host=/no/such&sslrootcert=system" }, "ENOENT /no/such/"],
      [{ url: secret, listenUrl: "x" }, "listenUrl: "],
      [{ url: secret, schema: "a\"b" }, "schema must be"],
      [{ url: secret.replace(/:\d+\//, `:${await freePort()}/`) }, "ECONNREFUSED"],
      [{ url: `${secret}?port=99999` }, "Port should be"],
      [{ url: secret, schema: "another" }, "permission denied for database"],
      [{ url: secret.replace(/postgres$/, schema) }, "has the encoding LATIN1"],
      [{ url: secret, schema }, "has format 99, from a later version"]
    ]) {
      const message = await refusal(options)
      expect(message).toContain(cause)
      expect(message).not.toContain("hush")
    }
  })

  it("verifies a certificate if the URL says so, and has TLS on every connection", async (t) => {
    const { node, query, store, url } = await cluster(t, { own: true })
    const [key, cert] = ["server.key", "server.crt"].map((name) => join(store.folder, name))
    const names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    const args = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", cert, ...names]
    expect(await spawnUnprivileged(findProgram("openssl"), args, store.folder).exited).toBe(0)
    await query("ALTER SYSTEM SET ssl = on")
    await query("SELECT pg_reload_conf()")
    const named = `${url.replace("127.0.0.1", "localhost")}?sslmode=verify-full&application_name=our%20app`
    await eventually(async () => expect(await refusal({ url: named })).toContain("self-signed certificate"))
    expect(await refusal({ url: `${named}&sslrootcert=system` })).toContain("self-signed certificate")
    const { api } = await node({ backend: { url: `${named}&sslrootcert=${cert}` } })
    expect(await endOf(api, await api.start("echo"))).toBe("COMPLETED")
    const ours = "FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename <> 'postgres'"
    expect(await query(`SELECT DISTINCT ssl, application_name ${ours}`))
      .toEqual([{ ssl: true, application_name: "our app" }])
  })

  it.for([["SqliteBackend", "libsql"], ["PostgresBackend", "graphile-worker pg"]])(
    "of %s loads no driver but %s",
    async ([name, drivers], t) => {
      const { schema, url } = await cluster(t)
      const folder = temporaryFolder("drivers")
      t.onTestFinished(folder.remove)
      const program = join(root, "packages/e2e/test/programs/drivers.mjs")
      const options = JSON.stringify({ directory: folder.path, url, schema })
      expect((await runProgram(process.execPath, [program, name, options])).trim()).toBe(drivers)
    }
  )
})

it("holds at most seven connections however many observe, and leaves no row and no connection behind", async (t) => {
  const { connections, node, query, schema } = await cluster(t)
  const { api, stop, url } = await node({ retention: 1, tombstoneRetention: 0 })
  const taskIds = await Promise.all(oneTo(300).map(() => api.start("idle")))
  await Promise.all(oneTo(120).map((n) => api.observe(taskIds[n % 20], transports[n % 3]).next("TASK_STARTED")))
  expect((await client(url, "bob").submit("echo", { text: "x".repeat(600_000) })).status).toBe(201)
  expect(await connections()).toBeLessThanOrEqual(7)
  await Promise.all(taskIds.map((taskId) => api.cancel(taskId)))
  await eventually(async () => expect(await query("SELECT 1 FROM work")).toEqual([]))
  await stop()
  await eventually(async () => expect(await connections()).toBe(0))

  // A node sweeps when it starts, and these two do so side by side.
  await Promise.all([node(), node()])
  for (const table of ["tasks", "events", "blobs", "owners", `${schema}_jobs.jobs`]) {
    await eventually(async () => expect(await query(`SELECT * FROM ${table}`), table).toEqual([]))
  }
})

it("reads by an index, though its statements were planned when the tables were nearly empty", async (t) => {
  const { connections, node, query, schema } = await cluster(t)
  const { api, stop } = await node()
  const runOne = async () => expect(await endOf(api, await api.start("echo"))).toBe("COMPLETED")
  await runOne()
  await query("VACUUM ANALYZE tasks, events, blobs")
  // Postgres settles on a plan after five uses.
  for (let runs = 0; runs < 8; runs++) await runOne()
  // A session reports its counts when it ends.
  await stop()
  await eventually(async () => expect(await connections()).toBe(0))
  const scanned = `SELECT relname FROM pg_stat_user_tables WHERE schemaname = '${schema}' AND seq_tup_read > 0`
  expect(await query(`${scanned} AND relname IN ('tasks', 'events', 'blobs')`)).toEqual([])
})

describe.concurrent("behind PgBouncer in transaction mode", () => {
  const startPooler = async (t, { schema, store }) => {
    const [folder, port] = [temporaryFolder("pgbouncer"), await freePort()]
    const file = join(folder.path, "pgbouncer.ini")
    writeFileSync(file, [
      "[databases]",
      `postgres = host=127.0.0.1 port=${store.port} user=${schema}`,
      "[pgbouncer]",
      `listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =`,
      "auth_type = any\npool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1"
    ].join("\n"))
    const child = spawnUnprivileged(findProgram("pgbouncer"), [file], folder.path)
    t.onTestFinished(() => child.stop("SIGKILL").then(folder.remove))
    await child.until("PgBouncer listens", () => isListening(port))
    return port
  }

  it.for(["polls", "listens past it"])("everything works, and a node %s", async (how, t) => {
    const postgres = await cluster(t)
    const { node, sessions, url, urlAt } = postgres
    const backend = { url: urlAt(await startPooler(t, postgres)), listenUrl: how === "polls" ? undefined : url }
    const [front] = await Promise.all([0, 9, 9].map((concurrency) => node({ backend, concurrency })))
    const asking = await front.api.suspended()
    const runs = await Promise.all(oneTo(40).map(() => front.api.run("count", { n: 20, pause: 5 })))
    for (const events of runs) {
      expect(events.slice(1, -1).map(({ payload }) => Number(payload.message))).toEqual(oneTo(20))
    }
    await expectWorking(front, asking)
    expect((await sessions()).filter(({ query }) => query.startsWith("LISTEN"))).toHaveLength(how === "polls" ? 0 : 3)
    expect(front.logs.filter((line) => line.includes("WARN")))
      .toEqual(how === "polls" ? [expect.stringContaining("behind a pooler")] : [])
  })
})
