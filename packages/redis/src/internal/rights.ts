/** The rights that a Redis user needs, checked at the start: a missing one would show only when some task hangs. */
import { BackendError } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import type { Address } from "./address.js"
import type { Connection, Reply } from "./connection.js"
import { script } from "./scripts/script.js"

/** Ours and BullMQ's, by arguments that are valid for them. `K` is a key or channel. docs/deployment.md lists them. */
const commandsByArguments = {
  "": "info ping time",
  K: "del exists get hgetall hlen incr llen persist scard smembers subscribe unlink unsubscribe zcard zpopmin",
  "K 0": "bzpopmin hdel hget hmget hscan hstrlen lpush pexpire publish rpush sadd set srem zrem zscore",
  "K 0 0": "hincrby hmset hset lrange lrem xrange xtrim zadd zrange zrangebyscore zrevrangebyscore",
  "K K": "rpoplpush",
  "K 0 0 0": "xadd",
  "0 0": "eval evalsha"
}

/** Gives the rights that are missing, as ACL rules. Redis 6 cannot tell. */
const findMissing = script(`
if not redis.acl_check_cmd then return {} end
local missing = {}
local function allowed(words, key)
  local args = {}
  for word in string.gmatch(words, "%S+") do args[#args + 1] = word == "K" and key or word end
  return redis.acl_check_cmd(unpack(args))
end
local function allowedEverywhere(words)
  return allowed(words, KEYS[1] .. "v1:probe") and allowed(words, KEYS[1] .. "v2:probe")
end
local keys = allowedEverywhere("hget K 0") and allowedEverywhere("hset K 0 0")
  or allowedEverywhere("get K") and allowedEverywhere("set K 0")
local channels = allowedEverywhere("publish K 0") or allowedEverywhere("subscribe K")
if not keys then missing[#missing + 1] = "~" .. KEYS[1] .. "*" end
if not channels then missing[#missing + 1] = "&" .. KEYS[1] .. "*" end
for _, words in ipairs(ARGV) do
  local name = string.match(words, "%S+")
  local explained = not keys
  if name == "publish" or name == "subscribe" then explained = not channels end
  if not explained and not allowedEverywhere(words) then missing[#missing + 1] = "+" .. name end
end
return missing`)

export const checkRights = ({ run }: Connection, { host, options }: Address, prefix: string): Reply<void> =>
  Effect.gen(function*() {
    const needed = Object.entries(commandsByArguments).flatMap(([args, names]) =>
      names.split(" ").map((name) => `${name} ${args}`))
    if (options.connectionName) needed.push("client setname 0")
    const missing = yield* Effect.catchIf(
      run<Array<string>>(findMissing, needed),
      ({ message }) => /NOPERM.* keys?\b/.test(message),
      () => Effect.succeed([`~${prefix}:*`])
    )
    if (missing.length === 0) return
    const rules = missing.join(" ").replace("+client", "+client|setname")
    return yield* new BackendError.BackendError({
      message: `Cannot use Redis at ${host}: its user lacks the rights ${rules}. Add them with ACL SETUSER.`
    })
  })
