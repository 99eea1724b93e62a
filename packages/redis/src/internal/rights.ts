/** The rights that a Redis user needs. Unchecked, a missing one would show only when some task hangs. */
import { BackendError } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import type { Address } from "./address.js"
import { sampleCalls } from "./commands.js"
import type { Connection, Reply } from "./connection.js"
import { script } from "./scripts/script.js"

const lacks = "its user lacks the rights"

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

/** Fails, with their names, if rights are missing. */
export const checkRights = ({ run }: Connection, { host, options }: Address, prefix: string): Reply<void> =>
  Effect.gen(function*() {
    const needed = [...sampleCalls.values()]
    if (options.connectionName) needed.push("client setname 0")
    if (options.db) needed.push("select 0")
    const missing = yield* Effect.catchAll(run<Array<string>>(findMissing, needed), (error) => {
      if (/NOPERM.* keys?\b/.test(error.message)) return Effect.succeed([`~${prefix}:*`])
      const command = /NOPERM.*'(\w+)'/.exec(error.message)?.[1]
      return command === undefined ? Effect.fail(error) : Effect.succeed([`+${command}`])
    })
    if (missing.length === 0) return
    const rules = missing.join(" ").replace("+client", "+client|setname")
    return yield* new BackendError.BackendError({
      message: `Cannot use Redis at ${host}: ${lacks} ${rules}. Add them with ACL SETUSER.`
    })
  })

/** Gives a check for a node at work, which also logs each new loss of rights. */
export const makeRecheck = (check: Reply<void>): Reply<void> => {
  let logged: string | undefined
  return Effect.tapBoth(check, {
    onSuccess: () => Effect.sync(() => logged = undefined),
    onFailure: ({ message }) =>
      message === logged || !message.includes(lacks) ? Effect.void : Effect.logWarning(logged = message)
  })
}
