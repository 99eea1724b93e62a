import { task } from "../bytes/tasks.js"
import { enter } from "../contestants/index.js"
import type { Group } from "../harness/Bench.js"
import { atMost, MB, medianOf, megabytes, rateRow, type Row, whole } from "../harness/row.js"
import type * as Endurance from "../programs/endurance.js"

const titles = { ws: "WebSocket", sse: "SSE", poll: "polling", mux: "`mux`" }

export const long: Group = async (bench) => {
  const { url } = await bench.byteServer()
  const [many, few] = [task("burst", bench.scaled(2_000_000)), task("burst", bench.scaled(200_000))]
  const [long, short] = await Promise.all([enter(bench, "ours.ws", "long"), enter(bench, "ours.ws", "short")])
  const runs = await bench.takeTurns({
    long: () => long.call("weighedBurst", url, many),
    short: () => short.call("weighedBurst", url, few)
  })
  const [afterMany, afterFew] = [medianOf(runs.long, "retained"), medianOf(runs.short, "retained")]
  return [rateRow(`${whole(many.count)} events, WebSocket`, runs.long, whole(few.count), runs.short, 0.9), {
    work: "Memory at the last of them",
    ours: megabytes(afterMany),
    other: `${whole(few.count)}: ${megabytes(afterFew)}`,
    result: atMost(afterMany - afterFew, 5 * MB, megabytes)
  }]
}

export const flood: Group = async (bench) => {
  const server = await bench.byteServer()
  const burst = task("burst", bench.scaled(400_000))
  const rows: Array<Row> = []
  for (const transport of ["ws", "sse", "poll", "mux"] as const) {
    const child = bench.child<typeof Endurance>("endurance", transport)
    const { retained, rss } = await child.call("flood", server.url, transport, burst, bench.scaled(1500, 50))
    rows.push({
      work: `${whole(burst.count)} events at a sleeping consumer, ${titles[transport]}: growth`,
      ours: `${megabytes(retained)} (RSS ${megabytes(rss)})`,
      result: atMost(retained, 32 * MB, megabytes)
    })
  }
  return rows
}

export const reconnects = (...transports: ReadonlyArray<"ws" | "sse" | "mux">): Group => async (bench) => {
  const { url } = await bench.byteServer()
  const cuts = task("cuts", bench.scaled(10_000, 10))
  return Promise.all(transports.map(async (transport): Promise<Row> => {
    const child = bench.child<typeof Endurance>("endurance", transport)
    const { early, late } = await child.call("reconnect", url, transport, cuts)
    return {
      work: `Memory after ${whole(cuts.count)} reconnects, ${titles[transport]}`,
      ours: megabytes(late),
      other: `after ${whole(cuts.count / 5)}: ${megabytes(early)}`,
      result: atMost(late - early, MB, megabytes)
    }
  }))
}
