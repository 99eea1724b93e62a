import { RedisBackend } from "@effect-taskbridge/redis"
import { Redis } from "ioredis"
import { fileURLToPath } from "node:url"
import { serverOn } from "../../../server/test/support/server.js"
import { spawnChild } from "../support/child.js"
import { startRedis } from "../support/redis.js"

export const workerTimeout = 2000

/** A Redis for one test, with ways to add nodes in this process and in others. */
export const cluster = async (t, options = {}) => {
  const redis = await startRedis(options)
  const admin = new Redis(redis.url).on("error", () => {})
  t.onTestFinished(() => {
    admin.disconnect()
    return redis.stop()
  })
  return {
    redis,
    admin,
    node: (options = {}) =>
      serverOn(({ concurrency }) => RedisBackend.layer({ url: redis.url, concurrency, workerTimeout }))(t, options),
    spawnWorker: async () => {
      const program = fileURLToPath(new URL("worker.mjs", import.meta.url))
      const child = spawnChild(process.execPath, [program, redis.url, String(workerTimeout)])
      t.onTestFinished(() => child.stop("SIGKILL"))
      await child.until("the worker listens", () => child.output().includes("listening"))
      return child
    }
  }
}
