import { RedisBackend } from "@effect-taskbridge/redis"
import { Effect, Layer } from "effect"
import { Redis } from "ioredis"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { expect } from "vitest"
import { serverOn } from "../../../server/test/support/server.js"
import { eventually } from "../../../server/test/support/wire.js"
import { spawnWorker, workerTimeout } from "../nodes/support.js"
import { root } from "../support/folder.js"
import { startRedis } from "../support/redis.js"

export { endOf, expectWorking, untilReady, withFile, workerTimeout } from "../nodes/support.js"

/** The rules that docs/operations/redis.md gives to `ACL SETUSER`. */
export const rightsInManual = /ACL SETUSER taskbridge on >PASSWORD([^`]+)/
  .exec(readFileSync(join(root, "docs/operations/redis.md"), "utf8"))[1].trim().split(/\s+/)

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
    spawnWorker: () => spawnWorker(t, { url: redis.url }),
    store: redis,
    blobs: () => admin.keys("*:blobs:*"),
    urlAt: (port) => `redis://127.0.0.1:${port}`,
    connections: async () => (await admin.client("LIST")).match(/user=taskbridge/g).length,
    connectionsPerNode: [4, 4]
  }
}

export const untilParked = (admin, taskId) =>
  eventually(async () => expect(await admin.hget(`taskbridge:v1:task:${taskId}`, "parked")).toBe("1"))
