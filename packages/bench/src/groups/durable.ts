import { setTimeout as sleep } from "node:timers/promises"
import { type DurableNode, type Event, startNode } from "../contestants/durableNode.js"
import type { BackendName } from "../contestants/places.js"
import type { Bench, Group } from "../harness/Bench.js"
import { now } from "../harness/measure.js"
import { atMost, MB, median, megabytes, millis, quantile, type Row, times, whole } from "../harness/row.js"

/** What some work costs: time, the node's CPU time, and traffic with the backend. */
const costOf = async ({ server, traffic }: DurableNode, work: () => Promise<unknown>) => {
  const [before, cpu, start] = [await traffic(), await server.call("cpuTime"), now()]
  await work()
  const spent = { time: now() - start, cpu: await server.call("cpuTime") - cpu }
  const after = await traffic()
  return { ...spent, requests: after.requests - before.requests, bytes: after.bytes - before.bytes }
}

const parkMany = async (node: DurableNode, count: number): Promise<Array<string>> => {
  const taskIds: Array<string> = []
  let begun = 0
  await Promise.all(Array.from({ length: 32 }, async () => {
    while (begun++ < count) taskIds.push(await node.start("approval", 1))
  }))
  await node.server.call("untilParked", taskIds)
  return taskIds
}

/** From sending an answer to reading the first event that the handler makes after it. */
const timeAnswer = async (node: DurableNode, taskId: string): Promise<number> => {
  const question = await node.next(taskId, undefined, "TASK_SUSPENDED")
  const start = now()
  const heard = node.next(taskId, question, "TASK_MESSAGE").then(now)
  return (await Promise.all([heard, node.answer(taskId, question)]))[0] - start
}

export const parked = (backend: BackendName): Group => async (bench) => {
  const node = await startNode(bench, backend)
  const stored = backend !== "Memory"
  const [count, idleTime] = [bench.scaled(stored ? 50_000 : 5000), bench.scaled(15_000, 100)]
  const idle = () => costOf(node, () => sleep(idleTime))

  for (const taskId of await parkMany(node, bench.scaled(200))) await timeAnswer(node, taskId)
  await sleep(bench.scaled(2000))
  const [empty, before] = [await idle(), await node.server.call("memory")]
  const taskIds = await parkMany(node, count)
  await sleep(bench.scaled(2000))
  const [full, after] = [await idle(), await node.server.call("memory")]
  const delays: Array<number> = []
  const sample = taskIds.filter((_, at) => at % Math.ceil(count / 200) === 0)
  for (const taskId of sample) delays.push(await timeAnswer(node, taskId))

  const growth = after.retained - before.retained
  const load = ({ cpu, requests }: typeof full): string => `${whole(requests)} requests, ${whole(cpu)} ms of CPU`
  return [
    {
      work: `${backend}: memory that ${whole(count)} parked tasks add to the node`,
      ours: `${megabytes(growth)} (RSS ${megabytes(after.rss - before.rss)})`,
      result: stored ? atMost(growth, 20 * MB, megabytes) : { figure: megabytes(growth) }
    },
    ...stored
      ? [{
        work: `${backend}: load in ${whole(idleTime / 1000)} s beside them`,
        ours: load(full),
        other: `none parked: ${load(empty)}`,
        // A periodic look can fall inside one window and outside the other.
        result: atMost(full.requests - empty.requests, 25, (extra) => `${whole(extra)} more`)
      }]
      : [],
    {
      work: `${backend}: from an answer to the handler's next event`,
      ours: `median ${millis(median(delays))}, p99 ${millis(quantile(delays, 0.99))}`,
      result: atMost(median(delays), 50, millis)
    }
  ]
}

const runTask = async (node: DurableNode, taskType: string, n: number, parkFirst: boolean): Promise<void> => {
  const taskId = await node.start(taskType, n)
  let event: Event | undefined
  while ((event = await node.next(taskId, event, "TASK_SUSPENDED", "TASK_COMPLETED")).type === "TASK_SUSPENDED") {
    if (parkFirst) await node.server.call("untilParked", [taskId])
    await node.answer(taskId, event)
  }
  if (event.payload.result !== n) throw new Error(`The task counted ${event.payload.result}, not ${n}`)
}

/** The cost of each step or question in one long task, against that in tasks of a tenth of its length. */
const growthOn = (taskType: string, full: number, parkFirst = false) =>
  async (bench: Bench, backend: BackendName): Promise<Array<Row>> => {
    const node = await startNode(bench, backend, parkFirst ? 0 : undefined)
    const tenth = bench.scaled(full / 10)
    const inTurn = async (tasks: number, n: number) => {
      const { bytes, cpu, time } = await costOf(node, async () => {
        for (let task = 0; task < tasks; task++) await runTask(node, taskType, n, parkFirst)
      })
      return { time: time / tasks / n, cpu: cpu / tasks / n, bytes: bytes / tasks / n }
    }
    await inTurn(3, tenth)
    const [short, long] = [await inTurn(3, tenth), await inTurn(1, 10 * tenth)]
    const row = (measure: "time" | "bytes", show: (cost: typeof long) => string): Row => ({
      work: `${backend}: ${measure} for each of ${whole(10 * tenth)} ${taskType}${parkFirst ? " that park" : ""}`,
      ours: show(long),
      other: `of ${whole(tenth)}: ${show(short)}`,
      result: atMost(long[measure] / short[measure], 1.25, times)
    })
    return [
      row("time", ({ cpu, time }) => `${millis(time)} (CPU ${millis(cpu)})`),
      ...backend === "Memory" ? [] : [row("bytes", ({ bytes }) => whole(bytes))]
    ]
  }

const onEachBackend = (measure: ReturnType<typeof growthOn>): Group => async (bench) => {
  const rows: Array<Row> = []
  for (const backend of ["SQLite", "Redis", "Memory"] as const) rows.push(...await measure(bench, backend))
  return rows
}

export const steps: Group = onEachBackend(growthOn("steps", 10_000))
export const questions: Group = onEachBackend(growthOn("questions", 1000))
export const replays: Group = onEachBackend(growthOn("questions", 1000, true))
