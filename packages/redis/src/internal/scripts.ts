/** The atomic steps, in Lua. They hold no rule of the protocol, and take every time from Redis's own clock. */
import { createHash } from "node:crypto"
import { format } from "./keys.js"

export interface Script {
  readonly source: string
  readonly sha: string
}

const script = (...parts: Array<string>): Script => {
  const source = parts.join("\n")
  return { source, sha: createHash("sha1").update(source).digest("hex") }
}

const now = `
local function now()
  local time = redis.call("TIME")
  return time[1] * 1000 + math.floor(time[2] / 1000)
end`

/**
 * Numbers the drafts, which are lines, and adds them to the stream. An entry holds up to about 32 KiB of events and
 * has the id of its last one, so that a burst costs a few commands to write and to read.
 */
const store = `
local function store(task, events, floor, drafts)
  local last = math.max(tonumber(redis.call("HGET", task, "last")), tonumber(floor))
  if drafts == "" then return last end
  local lines, size, at = {}, 0, 1
  while at <= #drafts do
    local stop = string.find(drafts, "\\n", at, true) or #drafts + 1
    last = last + 1
    lines[#lines + 1] = string.format('{"eventId":"%d",', last) .. string.sub(drafts, at + 1, stop - 1)
    size = size + stop - at
    at = stop + 1
    if size >= 32768 or at > #drafts then
      local id = string.format("%d-0", last)
      redis.call("XADD", events, id, "v", "${format}", "from", last - #lines + 1, "events", table.concat(lines, "\\n"))
      if size > 131072 then redis.call("HSET", task, "large", 1) end
      lines, size = {}, 0
    end
  end
  redis.call("HSET", task, "last", last)
  redis.call("PUBLISH", events, "")
  return last
end`

/** Gives the id of the task that has the request id, or nothing over the quota. */
export const create = script(now, `
local task, blobs, request, unfinished, unqueued = unpack(KEYS)
local taskId, record, quota, timeout = unpack(ARGV, 1, 4)
local earlier = redis.call("GET", request)
if earlier then return earlier end
if redis.call("SCARD", unfinished) >= tonumber(quota) then return false end
redis.call("HSET", task, "v", "${format}", "record", record, "revision", 0, "writer", "", "last", 0, "request", request)
for i = 5, #ARGV do redis.call("HSET", blobs, i - 5, ARGV[i]) end
redis.call("SET", request, taskId)
redis.call("SADD", unfinished, taskId)
redis.call("ZADD", unqueued, now() + timeout, taskId)
return taskId`)

/** Gives the number of the newest event, or nothing if another commit came first. */
export const commit = script(now, store, `
local task, events, blobs, unfinished, leases, unqueued = unpack(KEYS)
local taskId, record, revision, writer, timeout, floor, drafts, keepEvents, keepRecord = unpack(ARGV)
local stored = redis.call("HMGET", task, "revision", "writer", "request")
if tonumber(stored[1]) ~= revision - 1 then return false end
redis.call("HSET", task, "record", record, "revision", revision, "writer", writer)
local last = store(task, events, floor, drafts)
redis.call("ZREM", unqueued, taskId)
if writer == "" then
  redis.call("ZREM", leases, taskId)
elseif writer ~= stored[2] then
  redis.call("HSET", task, "serial", 0)
  redis.call("ZADD", leases, now() + timeout, taskId)
end
if keepEvents then
  redis.call("HSET", task, "ended", 1)
  redis.call("SREM", unfinished, taskId)
  redis.call("UNLINK", blobs)
  redis.call("PEXPIRE", events, keepEvents)
  redis.call("PEXPIRE", task, keepRecord)
  redis.call("PEXPIRE", stored[3], keepRecord)
elseif writer == "" then
  redis.call("ZADD", unqueued, now() + timeout, taskId)
end
redis.call("PUBLISH", task, "")
return last`)

/** Gives the number of the newest event, or nothing if the writer has lost the task. */
export const append = script(store, `
local task, events = unpack(KEYS)
local writer, serial, floor, drafts = unpack(ARGV)
local stored = redis.call("HMGET", task, "writer", "serial", "last")
if stored[1] ~= writer then return false end
if tonumber(serial) <= tonumber(stored[2]) then return tonumber(stored[3]) end
redis.call("HSET", task, "serial", serial)
return store(task, events, floor, drafts)`)

/** Gives `{last, ended, from, lines}`. The lines start at number `from`, at or before the one asked for. */
export const read = script(`
local task, events = unpack(KEYS)
local wanted, maxEvents, maxBytes = ARGV[1] + 1, tonumber(ARGV[2]), tonumber(ARGV[3])
local stored = redis.call("HMGET", task, "last", "ended", "large")
if not stored[1] then return false end
local last, from, following, size, texts = tonumber(stored[1]), wanted, wanted, 0, {}
local function room() return size < maxBytes and following - wanted < maxEvents end
local count = stored[3] and 1 or 4
while following <= last and room() do
  local entries = redis.call("XRANGE", events, string.format("%d-0", following), "+", "COUNT", count)
  local before = following
  for _, entry in ipairs(entries) do
    local fields = entry[2]
    if fields[2] ~= "${format}" then return redis.error_reply("a stream entry has the unknown format " .. fields[2]) end
    if tonumber(fields[4]) > following or not room() then break end
    if #texts == 0 then from = tonumber(fields[4]) end
    texts[#texts + 1] = fields[6]
    size = size + #fields[6]
    following = string.sub(entry[1], 1, -3) + 1
  end
  if following == before then break end
  if not stored[3] and size / #texts < 1024 then count = 64 end
end
return {last, stored[2] and 1 or 0, from, table.concat(texts, "\\n")}`)

/** Extends the lease of each task, given as id and writer, that is still that writer's. */
export const renew = script(now, `
local deadline = now() + ARGV[1]
for i = 2, #KEYS do
  local taskId, writer = ARGV[2 * i - 2], ARGV[2 * i - 1]
  if redis.call("HGET", KEYS[i], "writer") == writer then redis.call("ZADD", KEYS[1], deadline, taskId) end
end`)

/** Gives `{taskId, writer}` of overdue tasks, and puts their deadline off so that one node deals with each. */
export const takeOverdue = script(now, `
local timeout, count, taskPrefix = unpack(ARGV)
local time, overdue = now(), {}
for _, taskId in ipairs(redis.call("ZRANGEBYSCORE", KEYS[1], "-inf", time, "LIMIT", 0, count)) do
  local writer = redis.call("HGET", taskPrefix .. taskId, "writer")
  if writer then
    redis.call("ZADD", KEYS[1], time + timeout, taskId)
    overdue[#overdue + 1] = {taskId, writer}
  else
    redis.call("ZREM", KEYS[1], taskId)
  end
end
return overdue`)
