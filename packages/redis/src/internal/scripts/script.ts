/**
 * What the Lua scripts share. They hold no rule of the protocol, and take every time from Redis's own clock.
 *
 * Redis does not roll back a script that fails halfway. It refuses a script's first write when it is read-only, short
 * of replicas, unable to save or full, and none after that. So the first write decides whether a script runs.
 * A missing right can stop it at any command, so each script begins by asking for all that it may need.
 */
import { createHash } from "node:crypto"
import { sampleCalls } from "../commands.js"
import { type Name, names } from "../keys.js"

export interface Script {
  readonly source: string
  readonly sha: string
}

/** A Lua expression for a key. `id` is one too. */
export const key = (name: Name, id?: string): string =>
  `KEYS[1] .. "${names[name]}"${id === undefined ? "" : ` .. ${id}`}`

/** Refuses a script whole if one of its commands is denied. Rights cannot change while it runs. Redis 6 cannot tell. */
const requireRights = (body: string): string => {
  const used = new Set(Array.from(body.matchAll(/redis\.p?call\("(\w+)"/g), ([, name = ""]) => name.toLowerCase()))
  if (used.size === 0) return ""
  const checks = Array.from(used, (name) => {
    const words = sampleCalls.get(name)
    if (words === undefined) throw new Error(`A script uses ${name}, which is not among the rights that are checked.`)
    const args = words.split(" ").map((word) => word === "K" ? word : `"${word}"`).join(", ")
    return `not redis.acl_check_cmd(${args}) and "${name}"`
  })
  return `
if redis.acl_check_cmd then
  local K = ${key("nothing")}
  local refused = ${checks.join("\n    or ")}
  if refused then return redis.error_reply("NOPERM this user has no permissions for '" .. refused .. "'") end
end`
}

/** A script's one key is the prefix and a colon. */
export const script = (...parts: Array<string>): Script => {
  const body = parts.join("\n")
  const source = `${requireRights(body)}\n${body}`
  return { source, sha: createHash("sha1").update(source).digest("hex") }
}

/** A first write that changes nothing and that a full Redis takes, for the steps that lead to a task's end. */
export const evenIfFull = `redis.call("ZREM", ${key("nothing")}, "")`

/** A first write that a full Redis refuses. One that has room forgets its overdraft by it. */
export const unlessFull = `redis.call("SET", ${key("overdraft")}, 0, "XX", "PX", 1)`

export const now = `
local function now()
  local time = redis.call("TIME")
  return time[1] * 1000 + math.floor(time[2] / 1000)
end`

/** Each format has sets of its own, so that a node finds only the tasks that it can read. */
export const setsByFormat = `
local function leases(v) return v == "1" and ${key("leases1")} or ${key("leases2")} end
local function unqueued(v) return v == "1" and ${key("unqueued1")} or ${key("unqueued2")} end`

/** Gives a task's format, or false if it is not stored here, then whether it waits for a worker, and its revision. */
export const inspect = `
local function inspect(taskId)
  local stored = redis.call("HMGET", ${key("task", "taskId")}, "v", "writer", "ended", "parked", "revision")
  return stored[1], stored[2] == "" and not stored[3] and not stored[4], stored[5]
end`
