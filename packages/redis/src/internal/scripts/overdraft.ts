/**
 * What may be stored in a full Redis, so that tasks can end and free its memory. A task whose write finds no room has
 * the field `stalled`: the time since when, or 0 once its run has waited too long and that write is lost.
 */
import { evenIfFull, key, unlessFull } from "./script.js"

/** For all tasks together. */
const sharedBytes = 8 * 1024 * 1024

/** After so much, a task's appends leave the rest to others. It covers what a handler can leave unstored at its end. */
export const bytesPerTask = 1024 * 1024

/** A commit of this size always passes. That is enough to start, park or end a task. */
export const smallCommitBytes = 4096

/** What a script gives in place of an event's number: try again later, or fail the task. */
export const [noRoom, waitedTooLong] = [-1, -2]

/**
 * `isFull` is a first write, after which Redis takes the others. `overdraw` books bytes, if they fit or are `forced`.
 * `stall` gives the answer to a write that did not fit, and that may wait for `patience` milliseconds, or "" for ever.
 */
export const overdraft = `
local function isFull()
  local tried = ${unlessFull.replace("redis.call", "redis.pcall")}
  if type(tried) ~= "table" or not tried.err then return false end
  if not string.find(tried.err, "OOM ", 1, true) then error(tried) end
  ${evenIfFull}
  return true
end
local function bytesFrom(firstArgument)
  local size = 0
  for i = firstArgument, #ARGV do size = size + #ARGV[i] end
  return size
end
local function overdraw(size, forced)
  local total = (tonumber(redis.call("GET", ${key("overdraft")})) or 0) + size
  if total > ${sharedBytes} and not forced then return false end
  redis.call("SET", ${key("overdraft")}, total)
  return true
end
local function stall(task, since, patience)
  if patience == "" then return ${noRoom} end
  since = tonumber(since) or now()
  local over = now() - since >= tonumber(patience)
  redis.call("HSET", task, "stalled", over and 0 or since)
  return over and ${waitedTooLong} or ${noRoom}
end`
