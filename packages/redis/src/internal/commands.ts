/**
 * The commands that we and BullMQ send, by arguments that are valid for them. docs/operations/redis.md lists
 * them.
 */
const commandsByArguments = {
  "": "info ping time",
  K: "del exists get hgetall hlen incr llen persist pttl scard smembers subscribe unlink unsubscribe zcard zpopmin",
  "K 0": "bzpopmin hdel hget hmget hscan hstrlen lpush pexpire publish rpush sadd set srem zrem zscore",
  "K 0 0": "hincrby hmset hset lrange lrem xrange xtrim zadd zrange zrangebyscore zrevrangebyscore",
  "K K": "rpoplpush",
  "K 0 0 0": "xadd",
  0: "scan",
  "0 0": "eval evalsha"
}

/** For each command, words with which to ask Redis whether it is allowed. `K` stands for a key or channel. */
export const sampleCalls: ReadonlyMap<string, string> = new Map(
  Object.entries(commandsByArguments).flatMap(([args, names]) =>
    names.split(" ").map((name) => [name, `${name} ${args}`.trim()] as const))
)
