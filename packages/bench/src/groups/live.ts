import { placeFor } from "../contestants/places.js"
import type { Group } from "../harness/Bench.js"
import { atMost, medianOf, micros, millis, type Row, seconds, whole } from "../harness/row.js"
import { withServerCpu } from "../harness/serverCpu.js"
import type * as TaskClient from "../programs/taskClient.js"
import type * as TaskServer from "../programs/taskServer.js"

const interval = 20
const allowedDelay = 100

export const live: Group = async (bench) => {
  const [tasks, events] = [bench.scaled(200), bench.scaled(450)]
  const rows: Array<Row> = []
  for (const backend of ["Memory", "SQLite", "Redis", "Postgres"] as const) {
    const server = bench.child<typeof TaskServer>("taskServer", backend)
    const url = await server.call("listen", backend, await placeFor(bench, backend))
    for (const transport of ["mux", "ws"] as const) {
      const client = bench.child<typeof TaskClient>("taskClient")
      const follow = () => client.call("followLive", url, transport, { tasks, events, interval })
      const { runs } = await bench.takeTurns({ runs: () => withServerCpu(server, tasks * events, follow) })
      const [longest, p99s] = [medianOf(runs, "longest"), runs.map(({ p99 }) => p99)]
      const verdict = atMost(medianOf(runs, "p99"), allowedDelay, millis)
      // A task has kept its pace if even its end comes within the delay that is allowed.
      const kept = longest <= events * interval + allowedDelay
      rows.push({
        work: `${backend}, ${transport === "ws" ? "WebSocket" : "`mux`"}: ${whole(tasks)} tasks, delay at p99`,
        ours: `median ${millis(medianOf(runs, "median"))}; ${seconds(events * interval)} took ${seconds(longest)}; ` +
          `server CPU ${micros(medianOf(runs, "serverCpu"))} an event`,
        other: `its rounds: ${whole(Math.min(...p99s))} to ${whole(Math.max(...p99s))} ms`,
        result: transport === "ws" ? { figure: verdict.figure } : { ...verdict, met: verdict.met === true && kept }
      })
      await client.stop()
    }
    await server.stop()
  }
  return rows
}
