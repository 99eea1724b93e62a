import { EventLog, TaskRegistry } from "@effect-taskbridge/server"
import { SqliteBackend } from "@effect-taskbridge/sql"
import { Config, ConfigProvider, Effect, Layer, Logger, ManagedRuntime } from "effect"
import Libsql from "libsql"
import * as fs from "node:fs"
import { join } from "node:path"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { aDay, creation, draft, event, oneTo } from "../../server/src/testing/BackendContract/rule.js"
import { eventually } from "../../server/test/support/wire.js"
import { newFolder } from "./support.js"

const run = Effect.runPromise
const fileIn = (directory) => join(directory, "taskbridge.db")

const open = async (directory, options = {}, logs = []) => {
  const logger = Logger.replace(Logger.defaultLogger, Logger.make(({ message }) => void logs.push(String(message))))
  const runtime = ManagedRuntime.make(Layer.provideMerge(SqliteBackend.layer({ directory, ...options }), logger))
  onTestFinished(() => runtime.dispose())
  const [log, registry] = await runtime.runPromise(Effect.all([EventLog.EventLog, TaskRegistry.TaskRegistry]))

  /** A task that has ended, with an event and a journal entry for each text. */
  const finished = async (texts, keep = aDay) => {
    const record = await run(registry.create(creation({ tags: ["a"] })))
    const entries = texts.map((_, at) => [`step ${at}`, "1"])
    const ended = { ...record, revision: 1, status: "COMPLETED" }
    await run(registry.commit({ record: ended, drafts: texts.map(draft), entries, floor: 0, keep }))
    return record.taskId
  }
  const events = async (taskId) => (await run(log.read(taskId, 0, { events: 1e4, bytes: 1e9 }))).events
  return { log, registry, finished, events, close: () => runtime.dispose() }
}

/** Uses the file as an operator's own tool would. */
const query = (directory, text) => {
  const db = new Libsql(":memory:")
  db.prepare("ATTACH ? AS file").run([fileIn(directory)])
  const rows = db.prepare(text).all([])
  db.exec("DETACH file")
  return rows
}

describe("the folder", () => {
  it("is made with its parents, under any name, and only its user can read it", async () => {
    const directory = join(newFolder(), "file:a b?c='é#%41")
    await (await open(directory)).finished([1])
    const modes = fs.readdirSync(directory).map((name) => [name, fs.statSync(join(directory, name)).mode & 0o777])
    expect(Object.fromEntries(modes)).toEqual({
      "taskbridge.db": 0o600,
      "taskbridge.db-shm": 0o600,
      "taskbridge.db-wal": 0o600,
      "taskbridge.lock": 0o600
    })
    expect(fs.statSync(directory).mode & 0o777).toBe(0o700)
  })

  it("holds everything in one file once it is closed, and takes no more writes", async () => {
    const directory = newFolder()
    const { close, finished, registry } = await open(directory)
    const taskId = await finished([1])
    await close()
    expect(fs.readdirSync(directory)).toEqual(["taskbridge.db", "taskbridge.lock"])
    await expect(finished([1])).rejects.toThrow("closed")
    await expect(run(registry.get(taskId))).rejects.toThrow("closed")
  })

  it("is refused to a second server, and passes to one that waits", async () => {
    const directory = newFolder()
    const first = await open(directory)
    await expect(open(directory, { lockTimeout: 60 })).rejects.toThrow(`Another server is using ${directory}.`)
    const logs = []
    const second = open(directory, { lockTimeout: "1 minute" }, logs)
    await eventually(() => expect(logs).toEqual([`Waiting for another server to leave ${directory}`]))
    const taskId = await first.finished([1])
    await first.close()
    expect(await (await second).events(taskId)).toEqual([event(1)])
  })

  it("is refused, and left as it is, if a later version wrote it", async () => {
    const directory = newFolder()
    await (await open(directory)).close()
    query(directory, "INSERT INTO migrations VALUES (99)")
    const before = fs.readFileSync(fileIn(directory))
    await expect(open(directory)).rejects.toThrow(/has format 99, from a later version .* upgrade it/)
    expect(fs.readFileSync(fileIn(directory)).equals(before)).toBe(true)
  })

  it("cannot be a file, or have no name", async () => {
    const path = newFolder()
    fs.writeFileSync(path, "mine")
    await expect(open(path)).rejects.toThrow(/^Cannot use .*EEXIST/)
    await expect(open("")).rejects.toThrow("Name a folder")
    await expect(open(newFolder(), { concurrency: 0 })).rejects.toThrow("concurrency must be at least 1")
  })

  it("can be named by Config", async () => {
    const directory = newFolder()
    await Layer.build(SqliteBackend.layerConfig({ directory: Config.string("DATA") })).pipe(
      Effect.scoped,
      Effect.withConfigProvider(ConfigProvider.fromJson({ DATA: directory })),
      run
    )
    expect(fs.existsSync(fileIn(directory))).toBe(true)
  })
})

describe("writes", () => {
  /** Stands between the backend and the disk's confirmations. */
  const spyOnSync = async () => {
    const file = await fs.promises.open(import.meta.filename)
    const spy = vi.spyOn(Object.getPrototypeOf(file), "datasync")
    await file.close()
    onTestFinished(() => spy.mockRestore())
    return spy
  }

  it("of many tasks share a wait for the disk, and fsync: false has none", async () => {
    const sync = await spyOnSync()
    const unsynced = await open(newFolder(), { fsync: false })
    await unsynced.finished([1])
    expect(sync).not.toHaveBeenCalled()
    const { finished } = await open(newFolder())
    await Promise.all(oneTo(100).map((n) => finished([n])))
    expect(sync.mock.calls.length).toBeGreaterThan(2)
    expect(sync.mock.calls.length).toBeLessThan(10)
  })

  it("are neither acknowledged nor readable before the disk has them", async () => {
    const { finished, registry } = await open(newFolder())
    await finished([1])
    const order = []
    let confirm
    const sync = (await spyOnSync()).mockImplementationOnce(() => new Promise((resolve) => confirm = resolve))
    const wanted = creation()
    const created = run(registry.create(wanted)).then(() => order.push("acknowledged"))
    await eventually(() => expect(sync).toHaveBeenCalled())
    const read = run(registry.get(wanted.record.taskId)).then(() => order.push("read"))
    await new Promise((resolve) => setImmediate(resolve))
    order.push("confirmed")
    confirm()
    await Promise.all([created, read])
    expect(order[0]).toBe("confirmed")
  })

  it.for(["fulfilled", "rejected"])("that stand in line share one sync, and are all %s by it", async (status) => {
    const { log, registry } = await open(newFolder())
    const held = []
    const sync = (await spyOnSync()).mockImplementation(() => new Promise((...ways) => held.push(ways)))
    const append = () => ({ taskId: "none", writer: "w", floor: 0, serial: 1, drafts: [draft(1)] })
    const first = run(registry.create(creation()))
    await eventually(() => expect(held).toHaveLength(1))
    let answered = 0
    const inLine = oneTo(3).map(() => run(log.batching.appendMany([append()])).finally(() => answered++))
    held[0][0]()
    await first
    await eventually(() => expect(held).toHaveLength(2))
    await new Promise((resolve) => setImmediate(resolve))
    expect(answered).toBe(0)
    held[1][status === "fulfilled" ? 0 : 1](new Error("EIO"))
    expect((await Promise.allSettled(inLine)).map((each) => each.status)).toEqual([status, status, status])
    expect(held).toHaveLength(2)
    sync.mockRestore()
  })

  it("stop for good once the disk has failed to confirm one", async () => {
    const { finished, registry } = await open(newFolder())
    await finished([1])
    ;(await spyOnSync()).mockRejectedValueOnce(new Error("EIO"))
    await expect(finished([1])).rejects.toThrow(/did not confirm a write .*EIO/)
    await expect(finished([1])).rejects.toThrow("did not confirm")
    await expect(run(registry.ping)).rejects.toThrow("did not confirm")
  })

  it("that share a transaction with one that fails still land", async () => {
    const { registry } = await open(newFolder())
    const { taskId } = await run(registry.create(creation()))
    const three = [creation(), creation({ taskId }), creation()]
    const results = await Promise.allSettled(three.map((each) => run(registry.create(each))))
    expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"])
    await run(registry.ping)
  })
})

describe("a damaged file", () => {
  /** A closed folder with two tasks, the second of which has events that say "needle". */
  const damaged = async (damage) => {
    const directory = newFolder()
    const { close, finished } = await open(directory)
    const tasks = [await finished([1]), await finished(oneTo(1000).map(() => "needle"))]
    await close()
    fs.writeFileSync(fileIn(directory), damage(fs.readFileSync(fileIn(directory))))
    return [directory, ...tasks]
  }

  it.each([
    ["has no header", (bytes) => bytes.fill(7, 0, 100)],
    ["is cut short", (bytes) => bytes.subarray(0, 20_000)]
  ])("that %s is refused, and left as it is", async (_, damage) => {
    const [directory] = await damaged(damage)
    const before = fs.readFileSync(fileIn(directory))
    await expect(open(directory)).rejects.toThrow(/taskbridge\.db is damaged .* Restore the folder from a backup/)
    expect(fs.readFileSync(fileIn(directory)).equals(before)).toBe(true)
  })

  it("that is empty beside its log is refused, and the log is kept", async () => {
    const [directory] = await damaged(() => "")
    fs.writeFileSync(`${fileIn(directory)}-wal`, "the newest writes")
    await expect(open(directory)).rejects.toThrow("is damaged")
    expect(fs.readFileSync(`${fileIn(directory)}-wal`, "utf8")).toBe("the newest writes")
  })

  it("with a bad page fails the reads that reach it, serves the others, and takes no more writes", async () => {
    const [directory, whole, hurt] = await damaged((bytes) => {
      const page = Math.floor(bytes.indexOf("\"eventId\":\"600\"") / 4096) * 4096
      return bytes.fill(0xff, page, page + 4096)
    })
    const { events, finished, registry } = await open(directory)
    await expect(events(hurt)).rejects.toThrow("is damaged")
    await expect(run(registry.ping)).rejects.toThrow("is damaged")
    await expect(finished([1])).rejects.toThrow("is damaged")
    expect(await events(whole)).toEqual([event(1)])
  })
})

it("expired rows are removed from the file, however many they are, and no others", async () => {
  const directory = newFolder()
  const first = await open(directory)
  const kept = await first.finished([1])
  const tombstone = await first.finished(oneTo(700), { ...aDay, events: 1, blobBytes: 9 })
  const gone = await Promise.all(oneTo(300).map((n) => first.finished([n], { events: 1, record: 1 })))
  await eventually(async () => expect(await run(first.registry.get(gone.at(-1)))).toBeUndefined())
  await first.close()
  await open(directory)
  const column = (text) => query(directory, text).flatMap(Object.values).sort()
  await eventually(() => expect(column("SELECT tasks FROM owners")).toEqual([]))
  expect(column("SELECT id FROM tasks")).toEqual([kept, tombstone].sort())
  expect(column("SELECT task_id FROM events UNION ALL SELECT task_id FROM journal")).toEqual([kept, kept])
  expect(column("SELECT task_id FROM blobs")).toEqual([])
  expect(column("SELECT DISTINCT task_id FROM tags")).toEqual([kept])
  expect(column("SELECT id FROM tasks WHERE status IS NOT NULL")).toEqual([kept])
})
