/**
 * The index. Each task has an entry: the words position, status, owner, type and each tag, the last three as hashes.
 * By it the task is in sorted sets, once among its owner's and once among all: one for its status, one for its status
 * and type, and one for each tag. Its hash says which revision was `indexed`, and `until` when it is listed.
 *
 * A node of format 1 creates and changes tasks without any of this. So the tasks that it may touch are `unchecked`,
 * and looked at in turn. Those that it creates show in BullMQ's stream of events. Where that has a gap, and the first
 * time, all keys are searched.
 */
import { evenIfFull, key, now, script } from "./script.js"

/** How soon an unfinished task of format 1 is looked at again, in milliseconds. */
export const checkInterval = 1000

/** `relist` gives a task another entry, or with `false` none. `track` follows the rest of a new revision. */
export const listing = `
local function setsOf(entry, withTags)
  local words, sets = {}, {}
  for word in string.gmatch(entry, "%S+") do words[#words + 1] = word end
  for _, owner in ipairs({"", words[3]}) do
    local list = ${key("list", "owner")} .. ":" .. words[2] .. ":"
    sets[#sets + 1] = list
    sets[#sets + 1] = list .. words[4]
    for i = 5, withTags and #words or 0 do sets[#sets + 1] = ${key("tagged", "owner")} .. ":" .. words[i] end
  end
  return sets, words[1]
end
local function relist(taskId, before, after)
  if before == after then return end
  if after then
    local sets, position = setsOf(after, not before)
    for _, set in ipairs(sets) do redis.call("ZADD", set, position, taskId) end
    redis.call("HSET", ${key("entries")}, taskId, after)
  end
  for _, set in ipairs(before and setsOf(before, not after) or {}) do redis.call("ZREM", set, taskId) end
  if not after then redis.call("HDEL", ${key("entries")}, taskId) end
end
local function withStatus(entry, status) return (string.gsub(entry, " %S+", " " .. status, 1)) end
local function track(taskId, v, queuedAt, listedFor)
  if queuedAt then redis.call("ZADD", ${key("waiting")}, queuedAt, taskId)
  else redis.call("ZREM", ${key("waiting")}, taskId) end
  if listedFor then
    local deadline = string.format("%.0f", now() + listedFor)
    redis.call("HSET", ${key("task", "taskId")}, "until", deadline)
    redis.call("ZADD", ${key("expiring")}, deadline, taskId)
    redis.call("ZREM", ${key("unchecked")}, taskId)
  elseif v == "1" then
    redis.call("ZADD", ${key("unchecked")}, "NX", now() + ${checkInterval}, taskId)
  end
end`

/** Gives `{id, position, ...}` of the last tasks of each set up to a position. All at that very position come extra. */
export const candidates = script(`
local position, found = ARGV[1], {}
for i = 3, #ARGV do
  local count = ARGV[2] + #redis.call("ZRANGEBYSCORE", ARGV[i], position, position)
  found[i - 2] = redis.call("ZREVRANGEBYSCORE", ARGV[i], position, "-inf", "WITHSCORES", "LIMIT", 0, count)
end
return found`)

/** Gives for each task `{record, entry, last, hasBlobs, at, progress}`, or 1 if it is yet to be indexed, or 0. */
export const heads = script(now, `
local time, found = now(), {}
for i, taskId in ipairs(ARGV) do
  local task = ${key("task", "taskId")}
  local stored = redis.call("HMGET", task, "v", "record", "last", "at", "progress", "until")
  local entry = redis.call("HGET", ${key("entries")}, taskId)
  if (stored[1] ~= "1" and stored[1] ~= "2") or (stored[6] and tonumber(stored[6]) <= time) then found[i] = 0
  elseif not entry then found[i] = 1
  else
    found[i] = {stored[2], entry, stored[3], redis.call("EXISTS", ${key("blobs", "taskId")}), stored[4], stored[5]}
  end
end
return found`)

/** Gives `{depth, since}`. */
export const queue = script(`
return {redis.call("ZCARD", ${key("waiting")}), redis.call("ZRANGE", ${key("waiting")}, 0, 0, "WITHSCORES")[2]}`)

/** Marks the tasks that the stream of jobs, or the next stretch of a search, shows to be behind in the index. */
const discover = `
local function discover(pattern, batch)
  local state = redis.call("HMGET", ${key("search")}, "seen", "cursor", "again", "whole")
  local seen, cursor, again, whole = state[1], state[2] or "0", state[3] ~= "0", state[4]
  local function suspect(taskId)
    local stored = redis.call("HMGET", ${key("task", "taskId")}, "revision", "indexed")
    if stored[1] and stored[1] ~= stored[2] then redis.call("ZADD", ${key("unchecked")}, 0, taskId) end
  end

  local news = redis.call("XRANGE", ${key("jobEvents")}, seen or "-", "+", "COUNT", 2000)
  if news[1] and news[1][1] ~= seen then again = true end
  for _, event in ipairs(news) do
    for i = 1, event[1] ~= seen and #event[2] or 0, 2 do
      local taskId = event[2][i] == "jobId" and string.match(event[2][i + 1], "^(.+)%-%d+$")
      if taskId then suspect(taskId) end
    end
  end
  if news[1] and news[#news][1] ~= seen then redis.call("HSET", ${key("search")}, "seen", news[#news][1]) end

  if cursor == "0" and not again then return false, whole end
  if cursor == "0" then again = false end
  local page = redis.call("SCAN", cursor, "MATCH", pattern, "COUNT", batch)
  for _, name in ipairs(page[2]) do suspect(string.sub(name, #(${key("task")}) + 1)) end
  redis.call("HSET", ${key("search")}, "cursor", page[1], "again", again and 1 or 0)
  if page[1] == "0" then redis.call("HSET", ${key("search")}, "whole", 1) end
  return page[1] ~= "0", whole
end`

/**
 * One round of upkeep. Gives `{more, whole, ids}`: whether another should follow at once, whether a search has ended
 * and all that it found is dealt with, and the tasks that are behind in the index.
 */
export const upkeep = script(now, listing, discover, `
${evenIfFull}
local time, batch, behind = now(), tonumber(ARGV[2]), {}
local function drop(taskId)
  relist(taskId, redis.call("HGET", ${key("entries")}, taskId), false)
  for _, set in ipairs({${key("waiting")}, ${key("unchecked")}, ${key("expiring")}}) do
    redis.call("ZREM", set, taskId)
  end
end
local expired = redis.call("ZRANGEBYSCORE", ${key("expiring")}, "-inf", time, "LIMIT", 0, batch)
for _, taskId in ipairs(expired) do drop(taskId) end

local searching, whole = discover(ARGV[1], batch)
local due = redis.call("ZRANGEBYSCORE", ${key("unchecked")}, "-inf", time, "WITHSCORES", "LIMIT", 0, batch)
for i = 1, #due, 2 do
  local stored = redis.call("HMGET", ${key("task", "due[i]")}, "v", "revision", "indexed", "ended")
  local isBehind = (stored[1] == "1" or stored[1] == "2") and stored[2] ~= stored[3]
  if isBehind then behind[#behind + 1] = due[i] end
  if not stored[1] then drop(due[i])
  elseif isBehind or (stored[1] == "1" and not stored[4]) then
    redis.call("ZADD", ${key("unchecked")}, time + ${checkInterval}, due[i])
  else redis.call("ZREM", ${key("unchecked")}, due[i]) end
end
local backlog = due[2 * batch] == "0"
local more = searching or backlog or #expired == batch or #behind == batch
return {more and 1 or 0, whole and not backlog and 1 or 0, behind}`)

/** Gives for each task `{record, the time of its first event}`. */
export const inspectBehind = script(`
local found = {}
for i, taskId in ipairs(ARGV) do
  local first = redis.call("XRANGE", ${key("events", "taskId")}, "-", "+", "COUNT", 1)[1]
  local time = first and string.match(first[2][6], '"createdAt":"([^"]+)"')
  found[i] = {redis.call("HGET", ${key("task", "taskId")}, "record"), time or false}
end
return found`)

/** Indexes each task, given as id, revision, entry and the time since when it is queued, unless it has moved on. */
export const catchUp = script(now, listing, `
${evenIfFull}
for i = 1, #ARGV, 4 do
  local taskId, revision, entry, queuedAt = unpack(ARGV, i, i + 3)
  local task = ${key("task", "taskId")}
  local stored = redis.call("HMGET", task, "v", "revision", "ended")
  if stored[2] == revision then
    local before = redis.call("HGET", ${key("entries")}, taskId)
    local listedFor = stored[3] and redis.call("PTTL", ${key("events", "taskId")})
    if listedFor == -1 then listedFor = 2 ^ 52 end
    relist(taskId, before, before and withStatus(before, string.match(entry, " (%S+)")) or entry)
    track(taskId, stored[1], queuedAt ~= "" and queuedAt, listedFor)
    redis.call("HSET", task, "indexed", revision)
  end
end`)
