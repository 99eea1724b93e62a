export * as RedisBackend from "./RedisBackend.js"
