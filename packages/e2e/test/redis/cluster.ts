import { RedisBackend } from "@effect-taskbridge/redis"
import { Effect, Layer } from "effect"
import { Redis } from "ioredis"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { expect } from "vitest"
import { serverOn } from "../../../server/test/support/server.js"
import { eventually, isTerminal, typesOf } from "../../../server/test/support/wire.js"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { startRedis } from "../support/redis.js"

export const workerTimeout = 2000

/** The rules that docs/deployment.md gives to `ACL SETUSER`. */
export const rightsInManual = /ACL SETUSER taskbridge on >PASSWORD([^`]+)/
  .exec(readFileSync(join(root, "docs/deployment.md"), "utf8"))[1].trim().split(/\s+/)

export const untilReady = ({ url }, status = 200) =>
  eventually(async () => expect((await fetch(`${url}/ready`)).status).toBe(status))

/** How a task ended, without the `TASK_`. It fails, and does not hang, if the task never does. */
export const endOf = async (api, taskId) => {
  let last
  await eventually(async () => {
    const { events } = (await api.poll(taskId, { waitTimeoutMs: 0, afterEventId: last?.eventId ?? "" })).body
    last = events.at(-1) ?? last
    expect(last).toSatisfy(isTerminal)
  })
  return typesOf([last])[0]
}

/** The message with which the Layer refuses to start. */
export const refusal = (options) =>
  Effect.runPromise(Effect.flip(Effect.scoped(Layer.build(RedisBackend.layer(options))))).then(({ message }) => message)

/** A Redis for one test, with ways to add nodes in this process and in others. */
export const cluster = async (t, options = {}) => {
  const user = ["--user", "taskbridge", "on", ">pw", ...rightsInManual]
  const redis = await startRedis({ ...options, args: [...user, ...options.args ?? []] })
  const admin = new Redis(redis.url).on("error", () => {})
  t.onTestFinished(() => {
    admin.disconnect()
    return redis.stop()
  })
  const url = redis.url.replace("//", "//taskbridge:pw@")
  /** A figure of `INFO`. */
  const stat = async (name) => Number(new RegExp(`^${name}:(\\d+)`, "m").exec(await admin.info())[1])
  return {
    redis,
    /** That of a user with the rights in the manual, which nodes use unless told otherwise. */
    url,
    admin,
    /** `backend` holds options for `RedisBackend.layer`. */
    node: ({ backend, ...options } = {}) =>
      serverOn(({ concurrency }) => RedisBackend.layer({ url, concurrency, workerTimeout, ...backend }))(t, options),
    stat,
    /** By how much that figure grows each second, over two worker timeouts. A busy machine only lowers it. */
    rate: async (name) => {
      const [since, before] = [performance.now(), await stat(name)]
      await sleep(2 * workerTimeout)
      return (await stat(name) - before) / (performance.now() - since) * 1000
    },
    spawnWorker: async () => {
      const program = fileURLToPath(new URL("worker.mjs", import.meta.url))
      const child = spawnChild(process.execPath, [program, redis.url, String(workerTimeout)])
      t.onTestFinished(() => child.stop("SIGKILL"))
      await child.until("the worker listens", () => child.output().includes("listening"))
      return child
    }
  }
}

export const untilParked = (admin, taskId) =>
  eventually(async () => expect(await admin.hget(`taskbridge:v1:task:${taskId}`, "parked")).toBe("1"))
