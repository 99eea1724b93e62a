import type { TaskEvent } from "@effect-taskbridge/protocol"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { spawnChild } from "./support/child.js"
import { collect, transports, withClient } from "./support/client.js"
import { root, temporaryFolder } from "./support/folder.js"
import { startNginx, upgradeDirectives } from "./support/nginx.js"
import { freePort, isListening } from "./support/port.js"
import { startPostgres } from "./support/postgres.js"
import { startRedis } from "./support/redis.js"
import { waitUntil } from "./support/wait.js"

const chains = [...transports.map((transport) => [transport]), transports]

const messages = (events: ReadonlyArray<TaskEvent.TaskEvent>) =>
  events.flatMap((event) => event._tag === "TaskMessage" ? [JSON.parse(event.payload.message)] : [])

const stores = { Redis: startRedis, Postgres: startPostgres }

it.for(Object.keys(stores))("brings 200 observers to one terminal event each, past a killed node and %s", {
  timeout: 400_000
}, async (name) => {
  const folder = temporaryFolder("nodes")
  onTestFinished(folder.remove)
  const finishFile = join(folder.path, "finish")
  const store = await stores[name]({ durable: true })
  onTestFinished(store.stop)

  const [victim, survivor] = await Promise.all(["victim", "survivor"].map(async (name) => {
    const port = await freePort()
    const program = join(root, "packages/e2e/test/programs/servingNode.mjs")
    const child = spawnChild(process.execPath, [program, name, String(port), store.url, finishFile])
    onTestFinished(() => child.stop("SIGKILL"))
    await child.until("the node listens", () => isListening(port))
    return { child, port }
  }))
  const nginx = await startNginx({ upstreams: [victim.port, survivor.port], directives: upgradeDirectives })
  onTestFinished(nginx.stop)

  const plans = Arr.makeBy(200, (i) => ({
    taskType: i % 2 === 0 ? "once" : "again",
    transports: chains[(i >> 1) % chains.length],
    seen: [] as Array<TaskEvent.TaskEvent>
  }))
  const ranOn = (node: string) => plans.filter(({ seen }) => messages(seen)[0].node === node)
  const flows = (what: string, some: typeof plans) => {
    const before = some.map(({ seen }) => seen.length)
    return waitUntil(what, () => some.every(({ seen }, i) => seen.length >= before[i] + 2))
  }
  const trouble = async (broken: () => Array<string>) => {
    await flows("all tasks to run", plans)
    await victim.child.stop("SIGKILL")
    await flows("events after the node's death", ranOn("survivor"))
    await store.kill()
    await waitUntil("a refusal", async () => (await fetch(`${nginx.url}/ready`)).status === 503)
    await waitUntil("a broken link on each transport", () => transports.every((name) => broken().includes(name)))
    await store.start()
    await flows("events after the store's return", ranOn("survivor"))
    writeFileSync(finishFile, "")
  }

  await withClient(
    { baseUrl: nginx.url, firstFrameTimeout: "30 seconds", pollWait: "2 seconds" },
    (bridge, notices) =>
      Effect.gen(function*() {
        const observers = Effect.forEach(
          plans,
          ({ seen, taskType, transports }) =>
            Effect.flatMap(
              bridge.start({ taskType }),
              ({ taskId }) =>
                Stream.runForEach(
                  bridge.observe(taskId, { transports }),
                  (event) => Effect.sync(() => seen.push(event))
                )
            ),
          { concurrency: "unbounded" }
        )
        const broken = () => notices.flatMap((notice) => notice._tag === "AttemptFailed" ? [notice.transport] : [])
        yield* Effect.zip(observers, Effect.promise(() => trouble(broken)), { concurrent: true })

        expect(notices.filter(({ _tag }) => _tag === "DuplicateDropped" || _tag === "MalformedFrame")).toEqual([])
        for (const { seen } of plans) expect(yield* collect(bridge.observe(seen[0].taskId))).toEqual(seen)
      })
  )

  expect(ranOn("victim").length).toBeGreaterThanOrEqual(50)
  expect(ranOn("survivor").length).toBeGreaterThanOrEqual(50)
  for (const { seen, taskType } of plans) {
    expect(seen.map(({ eventId }) => Number(eventId))).toEqual(Arr.range(1, seen.length))
    const attempts = Object.values(Arr.groupBy(messages(seen), ({ attempt }) => String(attempt)))
    for (const attempt of attempts) expect(attempt.map(({ count }) => count)).toEqual(Arr.range(1, attempt.length))

    const lost = attempts[0][0].node === "victim"
    expect(attempts).toHaveLength(lost && taskType === "again" ? 2 : 1)
    expect(seen.at(-1)).toMatchObject(
      lost && taskType === "once"
        ? { _tag: "TaskFailed", payload: { code: "WORKER_LOST", retryable: true } }
        : { _tag: "TaskCompleted", payload: { result: attempts.at(-1).length } }
    )
  }
})
