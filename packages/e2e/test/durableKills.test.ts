import { build } from "esbuild"
import { mkdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { expect, it } from "vitest"
import { spawnChild } from "./support/child.js"
import { root, temporaryFolder } from "./support/folder.js"
import { freePort } from "./support/port.js"
import { startPostgres } from "./support/postgres.js"
import { startRedis } from "./support/redis.js"

const kills = 100
const users = 4
const seed = Number(process.env.SEED ?? 1)

/** Whole numbers from 0 to below a bound. The seed fixes the plan; the machine's timing is its own. */
const seeded = (state) => (bound) => {
  state = (Math.imul(state, 1664525) + 1013904223) >>> 0
  return Math.floor(state / 2 ** 32 * bound)
}

const backends = {
  SQLite: {
    source: `import { SqliteBackend } from "@effect-taskbridge/sql"
      serve((directory) => SqliteBackend.layer({ directory }))`,
    place: async (folder) => ({ url: join(folder, "data"), stop: async () => {} })
  },
  Redis: {
    source: `import { RedisBackend } from "@effect-taskbridge/redis"
      serve((url) => RedisBackend.layer({ url, workerTimeout: 200 }))`,
    place: () => startRedis()
  },
  Postgres: {
    // The Layer would load its driver only when the server's turn has come.
    source: `import "pg"; import "graphile-worker"; import { PostgresBackend } from "@effect-taskbridge/sql"
      serve((url) => PostgresBackend.layer({ url, workerTimeout: 200 }))`,
    place: () => startPostgres()
  }
}

/** One small file starts in a fraction of the time of hundreds. It lies where it can find the native driver. */
const bundle = async (name, source) => {
  const outfile = join(root, `.cache/durableKills/${name}.cjs`)
  mkdirSync(join(outfile, ".."), { recursive: true })
  const contents = `import { serve } from "./durableNode.mjs"\n${source}`
  const stdin = { contents, resolveDir: join(root, "packages/e2e/test/programs") }
  const external = ["libsql", "typescript"]
  await build({ stdin, outfile, bundle: true, minify: true, platform: "node", external, logLevel: "error" })
  return outfile
}

/** A bare client, since ours would hide a repeated event. It tries again only when it got no answer, or a 503. */
const clientOf = (port, signal) => async (path, body) => {
  while (true) {
    const request = body && { method: "POST", body: JSON.stringify(body) }
    const answer = await fetch(`http://127.0.0.1:${port}/api/v1/tasks${path}`, { ...request, signal })
      .then(async (response) => ({ status: response.status, body: await response.json() }))
      .catch(() => ({ status: 503 }))
    if (answer.status < 300) return answer.body
    if (answer.status !== 503) throw new Error(`${path}: ${JSON.stringify(answer)}`)
    await sleep(30, null, { signal })
  }
}

/** Starts a task, follows it to its end, and answers each question once: at once, or when the task has parked. */
const placeOrder = async (call, id, random) => {
  const { taskId } = await call("", { clientRequestId: id, taskType: "order", input: { millis: 5 + random(40) } })
  const [seen, answers] = [[], []]
  while (!/COMPLETED|FAILED|CANCELLED/.test(seen.at(-1)?.type)) {
    const { events } = await call(`/${taskId}/events?waitTimeoutMs=5000&afterEventId=${seen.at(-1)?.eventId ?? 0}`)
    seen.push(...events)
    for (const { payload: { suspendId } } of events.filter(({ type }) => type === "TASK_SUSPENDED")) {
      await sleep(random(3) * 30)
      const word = `${id} ${answers.length}`
      const action = { suspendId, clientActionId: word, actionType: "yes", payload: { word } }
      expect(["ACCEPTED", "DEDUPLICATED"]).toContain((await call(`/${taskId}/actions`, action)).status)
      answers.push(word)
    }
  }
  return { taskId, seen, answers }
}

/** The messages that stand, once those of cut steps are taken back. */
const standing = (events) =>
  events.reduce((kept, { payload, type }) =>
    type === "TASK_RETRACTED"
      ? kept.filter(({ step }) => step !== payload.step)
      : type === "TASK_MESSAGE" ? [...kept, payload] : kept, []).map(({ message }) => message).sort()

const expectWhole = ({ answers, seen, taskId }, history, notes) => {
  expect(seen).toEqual(history)
  expect(seen.map(({ eventId }) => eventId)).toEqual(seen.map((_, at) => String(at + 1)))
  expect(seen.map(({ type }) => type.slice(5)).filter((type) => type !== "MESSAGE" && type !== "RETRACTED").join(" "))
    .toBe("STARTED SUSPENDED ACTION_ACCEPTED SUSPENDED ACTION_ACCEPTED COMPLETED")
  expect(standing(seen)).toEqual(["between", "in a", "in b", "in c", "in d", "in e"])
  const { result } = seen.at(-1).payload
  expect(result.answers).toEqual(answers)
  for (const [name, value] of Object.entries(result.steps)) {
    const own = notes.filter((note) => note.taskId === taskId && note.name === name)
    const finished = own.findIndex(({ got }) => got)
    expect(new Set(own.slice(0, finished).map(({ began }) => began)).size, "keys of one step").toBe(1)
    expect(own.slice(finished).filter(({ got }) => got !== value), "after the handler had a result").toEqual([])
  }
}

it.concurrent.for(Object.keys(backends))(
  `${kills} kill -9s during durable tasks on %s lose no task or answer, and repeat no finished step (seed ${seed})`,
  { timeout: 1_200_000 },
  async (name, { onTestFinished }) => {
    const folder = temporaryFolder("kills")
    const [program, place, port] = await Promise.all([
      bundle(name, backends[name].source),
      backends[name].place(folder.path),
      freePort()
    ])
    const notesFile = join(folder.path, "notes.jsonl")
    // These processes die before optimised code would pay for itself.
    const load = () => spawnChild(process.execPath, ["--no-opt", program, place.url, String(port), notesFile])
    let [server, next] = [undefined, load()]
    const over = new AbortController()
    onTestFinished(async () => {
      over.abort()
      await Promise.all([server?.stop("SIGKILL"), next.stop("SIGKILL"), place.stop()])
      folder.remove()
    })

    const killed = []
    const killAgainAndAgain = async (random) => {
      while (!over.signal.aborted) {
        server = next
        server.process.stdin.write("go\n")
        if (killed.length === kills) return
        next = load()
        const steps = 1 + random(10)
        await server.until(`${steps} steps have begun`, () => server.output().split("+").length > steps)
        await sleep(random(20))
        await server.stop("SIGKILL")
        expect(await server.exited, server.output()).toBe("SIGKILL")
        killed.push(server.process.pid)
      }
    }
    const call = clientOf(port, over.signal)
    const orders = []
    const keepOrdering = async (user) => {
      const random = seeded(seed * 100 + user)
      for (let n = 0; killed.length < kills; n++) orders.push(await placeOrder(call, `${user}-${n}`, random))
    }
    await Promise.all([killAgainAndAgain(seeded(seed)), ...Array.from({ length: users }, (_, at) => keepOrdering(at))])

    const notes = readFileSync(notesFile, "utf8").trim().split("\n").map((line) => JSON.parse(line))
    for (const order of orders) {
      expectWhole(order, (await call(`/${order.taskId}/events?waitTimeoutMs=0&maxEvents=500`)).events, notes)
    }
    const begun = notes.filter(({ began }) => began)
    expect(new Set(begun.map(({ taskId }) => taskId)).size, "tasks that ran").toBe(orders.length)
    expect(new Set(begun.map(({ began }) => began)).size, "keys").toBe(5 * orders.length)
    expect(killed.filter((pid) => !begun.some((note) => note.pid === pid)), "killed before any work").toEqual([])
    const cut = begun.length - 5 * orders.length
    console.log(`${name}: ${orders.length} tasks; the kills cut ${cut} steps`)
    expect(cut, "steps that a kill cut").toBeGreaterThan(kills / 4)
  }
)
