import { placeFor } from "../contestants/places.js"
import type { Group } from "../harness/Bench.js"
import { tasksAtOnce } from "../harness/load.js"
import { medianOf, millis, rateRow, type Row, times, whole } from "../harness/row.js"
import { withServerCpu } from "../harness/serverCpu.js"
import type * as BullRoute from "../programs/bullRoute.js"
import type * as Embedded from "../programs/embedded.js"
import type * as TaskClient from "../programs/taskClient.js"
import type * as TaskServer from "../programs/taskServer.js"

export const wholeTasks: Group = async (bench) => {
  const count = bench.scaled(2000)
  const server = bench.child<typeof TaskServer>("taskServer", "server")
  const url = await server.call("listen", "Redis", await placeFor(bench, "Redis"))
  const ours = (transport: "ws" | "mux") => {
    const client = bench.child<typeof TaskClient>("taskClient", transport)
    return () => withServerCpu(server, count, () => client.call("runWhole", url, transport, count))
  }
  const [route, caller] = [bench.child<typeof BullRoute>("bullRoute"), bench.child<typeof BullRoute>("bullRoute")]
  const routeUrl = await route.call("listen", await placeFor(bench, "Redis"))
  const { bull, mux, ws } = await bench.takeTurns({
    ws: ours("ws"),
    mux: ours("mux"),
    bull: () => withServerCpu(route, count, () => caller.call("runWhole", routeUrl, count))
  })

  const cpu = (runs: typeof ws): string =>
    `server ${millis(medianOf(runs, "serverCpu"))}, client ${millis(medianOf(runs, "cpu"))}`
  const rows = (name: string, runs: typeof ws): Array<Row> => [
    rateRow(`${whole(count)} tasks, ${tasksAtOnce} at a time, ${name}`, runs, "BullMQ", bull, 0.35),
    {
      work: "CPU for each of them",
      ours: cpu(runs),
      other: `BullMQ: ${cpu(bull)}`,
      result: { figure: times(medianOf(runs, "serverCpu") / medianOf(bull, "serverCpu")) }
    }
  ]
  return [...rows("over `mux`", mux), ...rows("over WebSocket", ws)]
}

export const besideDbos: Group = async (bench) => {
  const ours = bench.child<typeof Embedded>("embedded", "ours")
  const theirs = bench.child<typeof Embedded>("dbos")
  for (const child of [ours, theirs]) await child.call("open", await placeFor(bench, "Postgres"))
  const compare = async (work: string, name: "runWhole" | "runSteps" | "runTokens", full: number, least: number) => {
    const count = bench.scaled(full)
    const runs = await bench.takeTurns({ ours: () => ours.call(name, count), theirs: () => theirs.call(name, count) })
    const row = rateRow(`${whole(count)} ${work}`, runs.ours, "DBOS", runs.theirs, least)
    const cpu = (some: typeof runs.ours): string => `, CPU ${millis(medianOf(some, "cpu"))}`
    return { ...row, ours: row.ours + cpu(runs.ours), other: row.other + cpu(runs.theirs) }
  }
  return [
    await compare(`durable tasks in process, ${tasksAtOnce} at a time`, "runWhole", 2000, 1),
    await compare("steps in one task", "runSteps", 1000, 1),
    await compare("tokens of one task, stored and read", "runTokens", 2000, 10)
  ]
}
