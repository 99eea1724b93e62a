import { heartbeatInterval } from "../bytes/tasks.js"
import type { Bench, Group } from "../harness/Bench.js"
import type { Memory } from "../harness/measure.js"
import { atMost, KB, kilobytes, micros, type Row, times, whole } from "../harness/row.js"
import type * as Idler from "../programs/idler.js"

/** Growth counts as linear if each of the many costs at most this multiple of each of the few. */
const linear = 1.25

const holder = async (bench: Bench) => {
  const { url } = await bench.byteServer()
  const count = bench.scaled(5000, 20)
  const hold = async (changes: Partial<Idler.Plan>) => {
    const plan: Idler.Plan = { transport: "ws", style: "runForEach", count, window: 0, ...changes }
    const child = bench.child<typeof Idler>("idler", `${plan.transport}-${plan.style}-${plan.count}`)
    const result = await child.call("hold", url, plan)
    await child.stop()
    return result
  }
  const row = (how: string, each: Memory, most: number): Row => ({
    work: `${whole(count)} idle observations, ${how}: memory of each`,
    ours: `${kilobytes(each.retained)} (RSS ${kilobytes(each.rss)})`,
    result: atMost(each.retained, most, kilobytes)
  })
  return { count, hold, row }
}

export const idle: Group = async (bench) => {
  const { count, hold, row } = await holder(bench)
  const window = Math.min(heartbeatInterval, bench.scaled(heartbeatInterval, 100))
  const tenth = Math.round(count / 10)
  // The windows mostly wait, and CPU time is counted for each process, so they can overlap.
  const [many, few] = await Promise.all([hold({ window }), hold({ window, count: tenth })])
  const against = (what: string, ours: string, other: string, ratio: number): Row => ({
    work: `${whole(count)} against ${whole(tenth)}, WebSocket: ${what}`,
    ours,
    other: `${whole(tenth)}: ${other}`,
    result: atMost(ratio, linear, times)
  })
  return [
    row("WebSocket", many, 100 * KB),
    against("memory of each", kilobytes(many.retained), kilobytes(few.retained), many.retained / few.retained),
    against("CPU of each in a second", micros(1000 * many.cpu), micros(1000 * few.cpu), many.cpu / few.cpu)
  ]
}

export const idleHttp: Group = async (bench) => {
  const { hold, row } = await holder(bench)
  const [sse, poll] = await Promise.all([hold({ transport: "sse" }), hold({ transport: "poll" })])
  return [row("SSE", sse, 100 * KB), row("polling", poll, 100 * KB)]
}

export const idleMux: Group = async (bench) => {
  const { hold, row } = await holder(bench)
  const [each, empty, watched] = await Promise.all([
    hold({ transport: "mux" }),
    hold({ transport: "mux", style: "emptyStream" }),
    hold({ transport: "mux", style: "watcher" })
  ])
  const ourShare = { retained: each.retained - empty.retained, rss: each.rss - empty.rss }
  return [
    row("`mux`, a `runForEach` each", each, 20 * KB),
    { ...row("the same less Effect's share", ourShare, 20 * KB), other: `idle stream: ${kilobytes(empty.retained)}` },
    row("`mux`, one `TaskWatcher`", watched, 20 * KB)
  ]
}
