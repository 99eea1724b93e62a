/** The scripts for events and the journal. */
import { bytesPerTask, overdraft, waitedTooLong } from "./overdraft.js"
import { key, now, script } from "./script.js"

/**
 * Stores the journal entries, which are the arguments from `firstEntry` on, and the drafts, which are lines. A stream
 * entry holds up to about 32 KiB of events and has the id of its last one, so that a burst costs a few commands to
 * write and to read. Gives the number of the newest event, for the caller to put in the task's hash.
 *
 * `announce` must follow the script's last write, since subscribers take what it says for stored. Its message is the
 * newest event's number, whether the task has ended, and the drafts, as lines. If they are many, it is empty.
 */
export const store = `
local function store(taskId, last, drafts, firstEntry)
  local events = ${key("events", "taskId")}
  for i = firstEntry, #ARGV, 2 do redis.call("HSET", ${key("journal", "taskId")}, ARGV[i], ARGV[i + 1]) end
  local lines, size, at = {}, 0, 1
  while at <= #drafts do
    local stop = string.find(drafts, "\\n", at, true) or #drafts + 1
    last = last + 1
    lines[#lines + 1] = string.format('{"eventId":"%d",', last) .. string.sub(drafts, at + 1, stop - 1)
    size = size + stop - at
    at = stop + 1
    if size >= 32768 or at > #drafts then
      local id = string.format("%d-0", last)
      redis.call("XADD", events, id, "v", "1", "from", last - #lines + 1, "events", table.concat(lines, "\\n"))
      if size > 131072 then redis.call("HSET", ${key("task", "taskId")}, "large", 1) end
      lines, size = {}, 0
    end
  end
  return last
end
local function announce(taskId, last, ended, drafts)
  if drafts == "" then return end
  local message = #drafts <= 4096 and string.format("%d\\n%d\\n", last, ended and 1 or 0) .. drafts or ""
  redis.call("PUBLISH", ${key("events", "taskId")}, message)
end`

/** Stores an append that has been checked. */
const accept = `${store}
local function accept(taskId, serial, last, at, progress, drafts, firstEntry)
  last = store(taskId, last, drafts, firstEntry)
  local fields = {"serial", serial, "last", last}
  if at ~= "" then fields[5], fields[6] = "at", at end
  if progress ~= "" then
    table.insert(fields, "progress")
    table.insert(fields, progress)
  end
  redis.call("HSET", ${key("task", "taskId")}, unpack(fields))
  announce(taskId, last, false, drafts)
  return last
end`

/** Gives the number of the newest event, nothing if the writer has lost the task, or an answer of `stall`. */
export const append = script(now, overdraft, accept, `
local patience, taskId, writer, serial, floor, at, progress, drafts = unpack(ARGV, 1, 8)
local task = ${key("task", "taskId")}
local stored = redis.call("HMGET", task, "writer", "serial", "last", "overdraft", "stalled")
if stored[1] ~= writer then return false end
if stored[5] == "0" then return ${waitedTooLong} end
if tonumber(serial) <= tonumber(stored[2]) then return tonumber(stored[3]) end
if isFull() then
  local own, size = tonumber(stored[4]) or 0, bytesFrom(8)
  if own >= ${bytesPerTask} or not overdraw(size) then return stall(task, stored[5], patience) end
  redis.call("HSET", task, "overdraft", own + size)
elseif stored[4] then
  redis.call("HDEL", task, "overdraft")
end
if stored[5] then redis.call("HDEL", task, "stalled") end
return accept(taskId, serial, math.max(tonumber(stored[3]), tonumber(floor)), at, progress, drafts, 9)`)

/** Gives for each append the number of the newest event, or 0. It leaves whatever is unusual to `append`. */
export const appendMany = script(now, overdraft, accept, `
local answers = {}
if isFull() then return answers end
for i = 1, #ARGV, 7 do
  local taskId, writer, serial, floor, at, progress, drafts = unpack(ARGV, i, i + 6)
  local stored = redis.call("HMGET", ${key("task", "taskId")}, "writer", "serial", "last", "overdraft", "stalled")
  local last = 0
  if stored[1] == writer and tonumber(serial) > tonumber(stored[2]) and not stored[4] and not stored[5] then
    last = accept(taskId, serial, math.max(tonumber(stored[3]), tonumber(floor)), at, progress, drafts, #ARGV + 1)
  end
  answers[#answers + 1] = last
end
return answers`)

/** Gives `{last, ended, from, lines}`. The lines start at number `from`, at or before the one asked for. */
export const read = script(`
local task, events = ${key("task", "ARGV[1]")}, ${key("events", "ARGV[1]")}
local wanted, maxEvents, maxBytes = ARGV[2] + 1, tonumber(ARGV[3]), tonumber(ARGV[4])
local stored = redis.call("HMGET", task, "last", "ended", "large")
if not stored[1] then return false end
local last, from, following, size, texts = tonumber(stored[1]), wanted, wanted, 0, {}
local function room() return size < maxBytes and following - wanted < maxEvents end
local count = stored[3] and 1 or 4
while following <= last and room() do
  local entries = redis.call("XRANGE", events, string.format("%d-0", following), stored[1], "COUNT", count)
  local before = following
  for _, entry in ipairs(entries) do
    local fields = entry[2]
    if fields[2] ~= "1" then return redis.error_reply("a stream entry has the unknown format " .. fields[2]) end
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

/** Gives `{cursor, keys and values}` for about 256 KiB of a journal, so that a long one holds up nobody. */
export const readJournal = script(`
local cursor, found, size = ARGV[2], {}, 0
repeat
  local page = redis.call("HSCAN", ${key("journal", "ARGV[1]")}, cursor, "COUNT", 16)
  cursor = page[1]
  for _, text in ipairs(page[2]) do
    found[#found + 1] = text
    size = size + #text
  end
until cursor == "0" or size >= 262144
return {cursor, found}`)
