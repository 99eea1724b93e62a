/** The scripts that find tasks that nobody cares for. */
import { evenIfFull, inspect, key, now, script, setsByFormat } from "./script.js"

/** Extends the lease of each task, given as id and writer, that is still that writer's. It writes even for none. */
export const renew = script(now, setsByFormat, `
${evenIfFull}
local deadline = now() + ARGV[1]
for i = 2, #ARGV, 2 do
  local stored = redis.call("HMGET", ${key("task", "ARGV[i]")}, "v", "writer")
  if stored[2] == ARGV[i + 1] then redis.call("ZADD", leases(stored[1]), deadline, ARGV[i]) end
end`)

/**
 * Gives `{taskId, detail}` of the overdue tasks in a kind of set, and puts their deadline off so that one node deals
 * with each. It drops those for which `detailOf` gives nothing. The score 0 is no deadline.
 */
const takeOverdue = `
local function takeOverdue(setOf, detailOf)
  ${evenIfFull}
  local time, limit, overdue = now(), tonumber(ARGV[2]), {}
  for _, v in ipairs({"1", "2"}) do
    local set = setOf(v)
    for _, taskId in ipairs(redis.call("ZRANGEBYSCORE", set, "(0", time, "LIMIT", 0, limit - #overdue)) do
      local detail = detailOf(taskId, v)
      if detail then
        redis.call("ZADD", set, time + ARGV[1], taskId)
        overdue[#overdue + 1] = {taskId, detail}
      else
        redis.call("ZREM", set, taskId)
      end
    end
  end
  return overdue
end`

/** The detail is the writer. */
export const takeLapsed = script(now, setsByFormat, takeOverdue, `
return takeOverdue(leases, function(taskId, v)
  local stored = redis.call("HMGET", ${key("task", "taskId")}, "v", "writer")
  return stored[1] == v and stored[2] ~= "" and stored[2]
end)`)

/** The detail is the revision. */
export const takeForgotten = script(now, setsByFormat, inspect, takeOverdue, `
return takeOverdue(unqueued, function(taskId, v)
  local format, queued, revision = inspect(taskId)
  return format == v and queued and revision
end)`)
