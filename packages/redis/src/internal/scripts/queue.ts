/**
 * The scripts of the queue. Each owner has a line for each task type. Tickets, from one counter, order a line's tasks,
 * a type's owners, and the types. Whoever has had a turn gets a new ticket, and so goes to the back.
 *
 * A queued task is always in a line or in `unqueued`, whose score says when a sweep submits it again. That covers the
 * steps from a commit to the line, and from the line to a claim. A task of format 1 stays in `unqueued` while it is in
 * line, with the score 0, which only a node of format 1 sweeps: it gives the task a BullMQ job, and so can run it.
 */
import { evenIfFull, inspect, key, now, script, setsByFormat } from "./script.js"

/** A task's place is its type and its owner, as hashes, with a colon between them. */
export const leaveLine = `
local function leaveLine(taskId)
  local place = redis.call("HGET", ${key("places")}, taskId)
  if not place then return end
  local taskType, owner = string.match(place, "(.*):(.*)")
  local line, owners = ${key("line", "place")}, ${key("owners", "taskType")}
  redis.call("HDEL", ${key("places")}, taskId)
  redis.call("ZREM", line, taskId)
  if redis.call("EXISTS", line) == 0 then redis.call("ZREM", owners, owner) end
  if redis.call("EXISTS", owners) == 0 then redis.call("ZREM", ${key("types")}, taskType) end
  if redis.call("EXISTS", ${key("types")}) == 0 then redis.call("DEL", ${key("ticket")}) end
end`

/**
 * Wakes the worker that has room for a type and was woken longest ago, so that work spreads evenly. Gives whether any
 * worker knows the type. A worker's entry is that time in microseconds, the entry's deadline, and its types, each after
 * `+` if it has room and `=` if not. The type `*` is any.
 */
const wakeWorker = `
local function wakeWorker(taskType)
  local workers, time = ${key("workers")}, redis.call("TIME")
  local entries, free, known = redis.call("HGETALL", workers), {}, false
  for i = 1, #entries, 2 do
    local woken, deadline, types = string.match(entries[i + 1], "^(%d+) (%d+)(.*)")
    local function lists(mark)
      return string.find(types, mark .. taskType, 1, true) or string.find(types, mark .. "*", 1, true)
    end
    if tonumber(deadline) < time[1] * 1000 then
      redis.call("HDEL", workers, entries[i])
    elseif lists("+") then
      free[#free + 1] = {node = entries[i], woken = tonumber(woken), rest = deadline .. types}
    elseif lists("=") then
      known = true
    end
  end
  table.sort(free, function(a, b) return a.woken < b.woken end)
  for _, worker in ipairs(free) do
    if redis.call("PUBLISH", ${key("node", "worker.node")}, "work") > 0 then
      redis.call("HSET", workers, worker.node, string.format("%d%06d %s", time[1], time[2], worker.rest))
      return true
    end
    redis.call("HDEL", workers, worker.node)
  end
  return known
end`

/**
 * Puts a task in line, if it is queued or is kept by another registry than this one. For a queued task of format 1 it
 * gives `{revision, whether a worker knows its type}`.
 */
export const enqueue = script(setsByFormat, inspect, leaveLine, wakeWorker, `
local taskId, place = ARGV[1], ARGV[2]
local taskType, owner = string.match(place, "(.*):(.*)")
local v, queued, revision = inspect(taskId)
${evenIfFull}
if v and not queued then
  redis.call("ZREM", unqueued(v), taskId)
  leaveLine(taskId)
  return false
end
local ticket = redis.call("INCR", ${key("ticket")})
redis.call("HSET", ${key("places")}, taskId, place)
redis.call("ZADD", ${key("line", "place")}, "NX", ticket, taskId)
redis.call("ZADD", ${key("owners", "taskType")}, "NX", ticket, owner)
redis.call("ZADD", ${key("types")}, "NX", ticket, taskType)
local known = wakeWorker(taskType)
if v ~= "1" then
  redis.call("ZREM", unqueued(v), taskId)
  return false
end
redis.call("ZADD", unqueued(v), 0, taskId)
return {tonumber(revision), known and 1 or 0}`)

/** A longer queue is shared out in several calls, among all the workers that have room. */
const tasksPerTake = 16

/**
 * Gives `{taskId, place}` of the tasks whose turn it is, as far as a worker has room: in all, and then for each type.
 * Notes the room that is left, or forgets the worker if it names no type, and wakes others for the tasks that are left.
 */
export const take = script(now, setsByFormat, inspect, leaveLine, wakeWorker, `
local node, deadline, slots = ARGV[1], now() + ARGV[2], tonumber(ARGV[3])
local rooms, taken = {}, {}
for i = 4, #ARGV, 2 do rooms[ARGV[i]] = tonumber(ARGV[i + 1]) end
local function nextType()
  for _, taskType in ipairs(redis.call("ZRANGE", ${key("types")}, 0, -1)) do
    if (rooms[taskType] or rooms["*"] or 0) >= 1 then return taskType end
  end
end
${evenIfFull}
for _ = 1, ${tasksPerTake} do
  local taskType = slots >= 1 and nextType()
  if not taskType then break end
  local owners = ${key("owners", "taskType")}
  local owner = redis.call("ZRANGE", owners, 0, 0)[1]
  local place = taskType .. ":" .. (owner or "")
  local taskId = redis.call("ZRANGE", ${key("line", "place")}, 0, 0)[1]
  if taskId then
    local v, queued = inspect(taskId)
    if queued then redis.call("ZADD", unqueued(v), deadline, taskId) end
    if queued or not v then
      local ticket = redis.call("INCR", ${key("ticket")})
      redis.call("ZADD", owners, ticket, owner)
      redis.call("ZADD", ${key("types")}, ticket, taskType)
      taken[#taken + 1] = {taskId, place}
      slots = slots - 1
      if rooms[taskType] then rooms[taskType] = rooms[taskType] - 1 end
    end
    -- This mends a place that was evicted, which would leave the task at the head of its line for ever.
    redis.call("HSET", ${key("places")}, taskId, place)
    leaveLine(taskId)
  elseif owner then
    redis.call("ZREM", owners, owner)
  else
    redis.call("ZREM", ${key("types")}, taskType)
  end
end

if next(rooms) then
  local woken = string.match(redis.call("HGET", ${key("workers")}, node) or "0", "^%d+")
  local entry = {woken, string.format("%d", deadline)}
  for taskType, room in pairs(rooms) do entry[#entry + 1] = (slots >= 1 and room >= 1 and "+" or "=") .. taskType end
  redis.call("HSET", ${key("workers")}, node, table.concat(entry, " "))
else
  redis.call("HDEL", ${key("workers")}, node)
end
for _, taskType in ipairs(redis.call("ZRANGE", ${key("types")}, 0, -1)) do wakeWorker(taskType) end
return taken`)

/**
 * Gives the first task of each type that no worker knows. It drops the tasks before that one which a node of format 1
 * has run, since no `take` ever will.
 */
export const findUnserved = script(inspect, leaveLine, wakeWorker, `
local function firstOf(taskType)
  for _ = 1, 500 do
    local owner = redis.call("ZRANGE", ${key("owners", "taskType")}, 0, 0)[1]
    local taskId = owner and redis.call("ZRANGE", ${key("line", "taskType")} .. ":" .. owner, 0, 0)[1]
    if not taskId then return end
    local v, queued = inspect(taskId)
    if queued or not v then return taskId end
    leaveLine(taskId)
  end
end
local found = {}
${evenIfFull}
for _, taskType in ipairs(redis.call("ZRANGE", ${key("types")}, 0, -1)) do
  if not wakeWorker(taskType) then found[#found + 1] = firstOf(taskType) end
end
return found`)
