import { placeFor } from "../contestants/places.js"
import type { Group } from "../harness/Bench.js"
import { atMost, micros, millis, type Row, seconds, whole } from "../harness/row.js"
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
      const follow = (events: number) => client.call("followLive", url, transport, { tasks, events, interval })
      // The first warms up the server too.
      await follow(transport === "mux" ? events : Math.ceil(events / 9))
      const { longest, median, p99, serverCpu } = await withServerCpu(server, tasks * events, () => follow(events))
      // A task has kept its pace if even its end comes within the delay that is allowed.
      const verdict = atMost(p99, allowedDelay, millis)
      const kept = longest <= events * interval + allowedDelay
      rows.push({
        work: `${backend}, ${transport === "ws" ? "WebSocket" : "`mux`"}: ${whole(tasks)} tasks, delay at p99`,
        ours: `median ${millis(median)}; ${seconds(events * interval)} took ${seconds(longest)}; ` +
          `server CPU ${micros(serverCpu)} an event`,
        result: transport === "ws" ? { figure: verdict.figure } : { ...verdict, met: verdict.met === true && kept }
      })
      await client.stop()
    }
    await server.stop()
  }
  return rows
}
