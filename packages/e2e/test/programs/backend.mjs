/** The Layer for a URL of Redis or of Postgres. It loads only that one. */
export const backendAt = async (options) =>
  options.url.startsWith("redis")
    ? (await import("@effect-taskbridge/redis")).RedisBackend.layer(options)
    : (await import("@effect-taskbridge/sql")).PostgresBackend.layer(options)
