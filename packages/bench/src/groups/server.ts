import { execFileSync } from "node:child_process"
import { setTimeout as sleep } from "node:timers/promises"
import type { Bench, Group } from "../harness/Bench.js"
import { kilobytes, rateRow, whole } from "../harness/row.js"
import { support } from "../harness/support.js"
import type * as Audience from "../programs/audience.js"
import type * as RedisServer from "../programs/redisServer.js"

const rss = (pid: number): number => 1024 * Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)]))

const readersOfATask = 10

/** One server, with an audience of its own. */
const stage = (bench: Bench, url: string, pid: number) => {
  const audience = bench.child<typeof Audience>("audience")
  return {
    /** The growth for each observer, of RSS and of what `retained` measures. */
    hold: async (tasks: number, retained: () => Promise<number>) => {
      await audience.call("startWaiting", url, tasks)
      // The last tasks need a moment to reach their suspension.
      await sleep(300)
      const before = { retained: await retained(), rss: rss(pid) }
      await audience.call("hold", url, readersOfATask)
      const after = { retained: await retained(), rss: rss(pid) }
      await audience.call("release")
      const observers = tasks * readersOfATask
      return { retained: (after.retained - before.retained) / observers, rss: (after.rss - before.rss) / observers }
    },
    catchUp: async (count: number) => {
      const taskId = await audience.call("record", url, count)
      return () => audience.call("catchUp", url, taskId, count)
    },
    fanOut: (count: number, readers: number) => () => audience.call("fanOut", url, count, readers)
  }
}

export const server: Group = async (bench) => {
  const redis = await (await support("redis")).startRedis()
  bench.defer(redis.stop)
  const fastApi = await (await support("fastapi")).startFastApi({ keepAllEvents: true })
  bench.defer(fastApi.stop)
  const node = bench.child<typeof RedisServer>("redisServer", "ours")
  const ours = stage(bench, await node.call("listen", redis.url), node.pid)
  const theirs = stage(bench, fastApi.url, fastApi.pid())

  // This comes first, because a process that has been larger reuses its pages and RSS then shows no growth.
  const tasks = bench.scaled(500)
  const oursHeld = await ours.hold(tasks, async () => (await node.call("memory")).retained)

  const stored = bench.scaled(20_000)
  const catchUp = await bench.takeTurns({ ours: await ours.catchUp(stored), theirs: await theirs.catchUp(stored) })
  const [live, readers] = [bench.scaled(200), 50]
  const fanOut = await bench.takeTurns({ ours: ours.fanOut(live, readers), theirs: theirs.fanOut(live, readers) })

  const name = "`taskbridge-fastapi`"
  return [
    rateRow(`Catch-up on ${whole(stored)} events`, catchUp.ours, name, catchUp.theirs, 3),
    rateRow(`Live fan-out of ${whole(live)} events to ${readers} readers`, fanOut.ours, name, fanOut.theirs, 3),
    {
      work: `${whole(tasks * readersOfATask)} observers held on ${whole(tasks)} tasks: RSS for each`,
      ours: `${kilobytes(oursHeld.rss)} (heap and external ${kilobytes(oursHeld.retained)})`,
      result: { figure: kilobytes(oursHeld.rss) }
    }
  ]
}
