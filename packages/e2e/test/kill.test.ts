import * as Effect from "effect/Effect"
import * as Random from "effect/Random"
import { build } from "esbuild"
import { once } from "node:events"
import { mkdirSync, readdirSync, watch } from "node:fs"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { expect, it, onTestFinished } from "vitest"
import { type Child, spawnChild } from "./support/child.js"
import { collect, transports, withClient } from "./support/client.js"
import { startFastApi } from "./support/fastapi.js"
import { root, temporaryFolder } from "./support/folder.js"

const kills = 100

const printed = (observer: Child) => observer.output().split("\n").slice(1, -1)

/** Settles when a checkpoint write begins. */
const nextWrite = (folder: string) => {
  const watcher = watch(folder)
  return once(watcher, "change").finally(() => watcher.close())
}

it(`loses no event over ${kills} kills of an observer with one file checkpoint`, { timeout: 600_000 }, async () => {
  const backend = await startFastApi({ keepAllEvents: true })
  onTestFinished(backend.stop)
  const folder = temporaryFolder("kill")
  onTestFinished(folder.remove)
  const checkpoints = join(folder.path, "checkpoints")
  mkdirSync(checkpoints)

  // As one file it loads several times faster.
  const program = join(folder.path, "observer.mjs")
  await build({
    entryPoints: [join(root, "packages/e2e/test/programs/observer.ts")],
    outfile: program,
    bundle: true,
    minify: true,
    platform: "node",
    format: "esm",
    banner: { js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);" }
  })

  const client = { baseUrl: backend.url }
  const endless = { taskType: "count", input: { n: 1e9, intervalMs: 10 } }
  const { taskId } = await withClient(client, (bridge) => bridge.start(endless))

  const observers: Array<Child> = []
  onTestFinished(() => observers.forEach((observer) => observer.process.kill("SIGKILL")))
  const load = () => {
    const transport = transports[observers.length % transports.length]
    observers.push(spawnChild(process.execPath, [program, backend.url, taskId, checkpoints, transport]))
  }
  const release = async (observer: Child) => {
    await observer.until("it is loaded", () => observer.output().startsWith("ready\n"))
    observer.process.stdin.end("go\n")
  }

  const random = Random.make(9)
  load()
  for (let life = 0; life < kills; life++) {
    const observer = observers[life]
    load()
    await release(observer)
    await observer.until("its first event", () => printed(observer).length > 0)
    await sleep(Effect.runSync(random.nextIntBetween(0, 250)))
    if (life % 2 === 1) await nextWrite(checkpoints)
    await observer.stop("SIGKILL")
    expect(await observer.exited).toBe("SIGKILL")
  }
  const tornWrites = readdirSync(checkpoints).filter((name) => name.endsWith(".tmp")).length

  await withClient(client, (bridge) => bridge.cancel(taskId))
  await release(observers[kills])
  expect(await observers[kills].exited).toBe(0)

  const history = (await withClient(client, (bridge) => collect(bridge.observe(taskId)))).map(({ eventId }) => eventId)
  const starts = new Set<number>()
  let finished = 0
  let repeats = 0
  for (const [life, ids] of observers.map(printed).entries()) {
    const start = history.indexOf(ids[0])
    expect(ids, `life ${life} is an unbroken run of the history`).toEqual(history.slice(start, start + ids.length))
    expect(start, `life ${life} skips nothing`).toBeLessThanOrEqual(finished)
    expect(start, `life ${life} does not go back`).toBeGreaterThanOrEqual(Math.max(0, ...starts))
    starts.add(start)
    repeats += Math.min(finished - start, ids.length)
    finished = Math.max(finished, start + ids.length)
  }
  console.log(
    `${history.length} events, ${repeats} repeats, ${starts.size} starts, ${tornWrites} kills inside a write`
  )
  expect(finished).toBe(history.length)
  expect(tornWrites, "kills landed inside checkpoint writes").toBeGreaterThan(0)
  expect(starts.size, "the checkpoint moved between lives").toBeGreaterThan(kills / 4)
  expect(readdirSync(checkpoints).filter((name) => name.endsWith(".json"))).toEqual([])
})
