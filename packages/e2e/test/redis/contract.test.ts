import { RedisBackend } from "@effect-taskbridge/redis"
import { randomUUID } from "node:crypto"
import { afterAll, beforeAll } from "vitest"
import { contract } from "../../../server/test/contract/index.js"
import { startRedis } from "../support/redis.js"

let redis
beforeAll(async () => void (redis = await startRedis()))
afterAll(() => redis.stop())

contract(({ concurrency }) => RedisBackend.layer({ url: redis.url, prefix: randomUUID(), concurrency }), {
  durable: true,
  shared: true
})
