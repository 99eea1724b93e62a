/** The scripts for a task's record and blobs. */
import { store } from "./events.js"
import { listing } from "./lists.js"
import { overdraft, smallCommitBytes, waitedTooLong } from "./overdraft.js"
import { leaveLine } from "./queue.js"
import { key, now, script, setsByFormat, unlessFull } from "./script.js"

const sizeOfBlobs = `
local function sizeOfBlobs(taskId)
  local blobs, size = ${key("blobs", "taskId")}, 0
  for i = 1, redis.call("HLEN", blobs) do size = size + redis.call("HSTRLEN", blobs, i - 1) end
  return size
end`

/**
 * The bytes of an owner's unfinished tasks. `sizes` is only a cache, with the sum under the empty field: a node of
 * format 1 starts and ends tasks without it. So it is counted anew from the blobs when it has another number of tasks
 * than `unfinished`, before any refusal, and after an hour.
 */
const storedBytes = `${sizeOfBlobs}
local function storedBytes(owner, count, allowed)
  local sizes = ${key("sizes", "owner")}
  local total = tonumber(redis.call("HGET", sizes, ""))
  if total and total <= allowed and redis.call("HLEN", sizes) == count + 1 then return total end
  redis.call("UNLINK", sizes)
  total = 0
  for _, taskId in ipairs(redis.call("SMEMBERS", ${key("unfinished", "owner")})) do
    local size = sizeOfBlobs(taskId)
    redis.call("HSET", sizes, taskId, size)
    total = total + size
  end
  redis.call("HSET", sizes, "", total)
  redis.call("PEXPIRE", sizes, 3600000)
  return total
end`

/**
 * Returns from the script with the id of the task that has the request id, or with nothing over a quota. A request id
 * whose task was evicted is free.
 */
const admit = `
local taskId, owner, requestHash, quota, byteQuota, size = unpack(ARGV, 1, 6)
local request, blobs = ${key("request", "requestHash")}, ${key("blobs", "taskId")}
local earlier = redis.call("GET", request)
if earlier and redis.call("EXISTS", ${key("task", "earlier")}) == 1 then return earlier end
local count, allowed = redis.call("SCARD", ${key("unfinished", "owner")}), byteQuota - size
if count >= tonumber(quota) or allowed < 0 then return false end
${unlessFull}
if storedBytes(owner, count, allowed) > allowed then return false end`

/** Answers as `create` would, and opens a hash for large blobs to be sent ahead. It expires unless `create` follows. */
export const reserve = script(storedBytes, admit, `
redis.call("HSET", blobs, "reserved", 1)
redis.call("PEXPIRE", blobs, ARGV[7])
return taskId`)

/** Drops blobs that were sent ahead, unless their task was created after all. */
export const unreserve = script(`
if redis.call("EXISTS", ${key("task", "ARGV[1]")}) == 0 then redis.call("UNLINK", ${key("blobs", "ARGV[1]")}) end`)

/** Gives the id of the task that has the request id, or nothing over a quota. */
export const create = script(now, setsByFormat, listing, storedBytes, admit, `
local v, record, timeout, sentAhead, entry, queuedAt, journal = unpack(ARGV, 7, 13)
if sentAhead ~= "0" then
  if redis.call("HLEN", blobs) ~= sentAhead + 1 then return redis.error_reply("an upload was lost on its way") end
  redis.call("HDEL", blobs, "reserved")
  redis.call("PERSIST", blobs)
end
redis.call("ZADD", unqueued(v), now() + timeout, taskId)
redis.call("HINCRBY", ${key("sizes", "owner")}, "", size)
redis.call("HSET", ${key("sizes", "owner")}, taskId, size)
redis.call("SADD", ${key("unfinished", "owner")}, taskId)
redis.call("SET", request, taskId)
for i = 14, #ARGV do redis.call("HSET", blobs, i - 14, ARGV[i]) end
for name, value in string.gmatch(journal, "([^\\n]*)\\n([^\\n]*)\\n") do
  redis.call("HSET", ${key("journal", "taskId")}, name, value)
end
relist(taskId, false, entry)
track(taskId, v, queuedAt ~= "" and queuedAt)
redis.call("HSET", ${key("task", "taskId")},
  "v", v, "record", record, "revision", 0, "writer", "", "last", 0, "request", request, "indexed", 0)
return taskId`)

/** Gives a blob, or its size if that is above the second argument. */
export const readSmallBlob = script(`
local blobs = ${key("blobs", "ARGV[1]")}
local size = redis.call("HSTRLEN", blobs, ARGV[2])
if size > tonumber(ARGV[3]) then return size end
return redis.call("HGET", blobs, ARGV[2])`)

/** Gives back the task's share of its owner's quotas, and lets what remains of it expire. */
const finish = `${sizeOfBlobs}
local function finish(taskId, owner, request, keepEvents, keepRecord, blobBytes)
  local unfinished, sizes = ${key("unfinished", "owner")}, ${key("sizes", "owner")}
  redis.call("SREM", unfinished, taskId)
  if blobBytes and sizeOfBlobs(taskId) <= blobBytes then redis.call("PEXPIRE", ${key("blobs", "taskId")}, keepEvents)
  else redis.call("UNLINK", ${key("blobs", "taskId")}) end
  redis.call("PEXPIRE", ${key("events", "taskId")}, keepEvents)
  redis.call("PEXPIRE", ${key("journal", "taskId")}, keepEvents)
  redis.call("PEXPIRE", ${key("task", "taskId")}, keepRecord)
  redis.call("PEXPIRE", request, keepRecord)
  if redis.call("SCARD", unfinished) == 0 then return redis.call("UNLINK", sizes) end
  local size = redis.call("HGET", sizes, taskId)
  if not size then return end
  redis.call("HDEL", sizes, taskId)
  if size ~= "0" then redis.call("HINCRBY", sizes, "", "-" .. size) end
end`

/**
 * Takes a task out of the sight of format 1. A node of that format would hold a job of the task for ever, trying to
 * read it, so the job is made to name no task.
 */
const upgrade = `
local function upgrade(taskId, revision)
  redis.call("ZREM", leases("1"), taskId)
  redis.call("ZREM", unqueued("1"), taskId)
  local job = ${key("job", "taskId")} .. "-" .. revision
  if redis.call("EXISTS", job) == 1 then redis.call("HSET", job, "data", '{"v":"1","taskId":""}') end
end`

/**
 * Gives the number of the newest event, nothing if another commit came first, or an answer of `stall`. A run that has
 * lost events cannot complete its task. A task enters the sets that find it before its record is written, and leaves
 * them afterwards, so that no failure halfway can hide it. A full Redis keeps no ended task's blobs.
 */
export const commit = script(now, setsByFormat, overdraft, store, leaveLine, listing, finish, upgrade, `
local taskId, owner, v, record, revision, writer, state, wakeAt, timeout, floor = unpack(ARGV, 1, 10)
local keepEvents, keepRecord, status, patience, queuedAt, blobBytes, progress, drafts = unpack(ARGV, 11, 18)
local task = ${key("task", "taskId")}
local stored = redis.call("HMGET", task, "revision", "writer", "request", "last", "v", "parked", "serial", "stalled")
if tonumber(stored[1]) ~= revision - 1 then return false end
if stored[5] ~= "1" then v = stored[5] end
if stored[8] == "0" and status == "COMPLETED" then return ${waitedTooLong} end
local full = isFull()
if full then
  local size = bytesFrom(18) + math.max(#record - redis.call("HSTRLEN", task, "record"), 0)
  local forced = size <= ${smallCommitBytes} or status == "CANCELLED"
  if not overdraw(size, forced) then return stall(task, stored[8], patience) end
end
redis.call("PUBLISH", task, "")
if stored[8] and (stored[8] ~= "0" or writer ~= stored[2]) then redis.call("HDEL", task, "stalled") end
local newWriter = writer ~= "" and writer ~= stored[2]
if newWriter or (writer ~= "" and v ~= stored[5]) then redis.call("ZADD", leases(v), now() + timeout, taskId) end
if state == "queued" then redis.call("ZADD", unqueued(v), now() + timeout, taskId) end
if wakeAt ~= "" then redis.call("ZADD", ${key("sleepers")}, wakeAt, taskId) end

local last = store(taskId, math.max(tonumber(stored[4]), tonumber(floor)), drafts, 19)
local serial = not newWriter and stored[7] or 0
local entry = redis.call("HGET", ${key("entries")}, taskId)
if entry then
  relist(taskId, entry, withStatus(entry, status))
  track(taskId, v, queuedAt ~= "" and queuedAt, state == "ended" and math.min(keepEvents, keepRecord))
else
  redis.call("ZADD", ${key("unchecked")}, 0, taskId)
end
redis.call("HSET", task, "v", v, "record", record, "revision", revision, "writer", writer, "last", last,
  "serial", serial, "indexed", entry and revision or "")
if progress ~= "" then redis.call("HSET", task, "progress", progress) end
if state == "parked" or state == "ended" then redis.call("HSET", task, state, 1) end

if stored[6] and state ~= "parked" then redis.call("HDEL", task, "parked") end
if (stored[6] or state == "ended") and wakeAt == "" then redis.call("ZREM", ${key("sleepers")}, taskId) end
if writer == "" then redis.call("ZREM", leases(v), taskId) end
if stored[2] == "" and state ~= "queued" then
  redis.call("ZREM", unqueued(v), taskId)
  leaveLine(taskId)
end
if v ~= stored[5] then upgrade(taskId, stored[1]) end
if state == "ended" then finish(taskId, owner, stored[3], keepEvents, keepRecord, not full and tonumber(blobBytes)) end
announce(taskId, last, state == "ended", drafts)
return last`)
