import { type BackendName, placeFor } from "../contestants/places.js"
import type { Group } from "../harness/Bench.js"
import { type Run, timed } from "../harness/load.js"
import { atMost, medianOf, millis, type Row, times, whole } from "../harness/row.js"
import { withServerCpu } from "../harness/serverCpu.js"
import type * as TaskClient from "../programs/taskClient.js"
import type * as TaskServer from "../programs/taskServer.js"

type Measure = () => Promise<Run & { readonly serverCpu: number }>

/** The time for each task with ten times the unfinished tasks, the owners, and the finished tasks. */
export const growth = (backend: BackendName): Group => async (bench) => {
  const server = bench.child<typeof TaskServer>("taskServer", "server")
  const client = bench.child<typeof TaskClient>("taskClient")
  const listen = async () => ({ url: await server.call("listen", backend, await placeFor(bench, backend)), stored: 0 })
  const [old, young] = [await listen(), await listen()]

  const short = (node: typeof old, count: number, owners: number): Measure => () => {
    node.stored += count
    // Polling keeps the count of sockets apart from that of the owners.
    const transport = owners > 1 ? "poll" : "mux"
    return withServerCpu(server, count, () => client.call("runWhole", node.url, transport, count, owners))
  }
  const burst = (count: number): Measure => () =>
    withServerCpu(server, count, () =>
      timed(count, async () => {
        old.stored += count
        await server.call("setGate", false)
        const taskIds = await client.call("startGated", old.url, count)
        await server.call("setGate", true)
        await client.call("finishGated", old.url, taskIds)
      }))

  const compare = async (what: string, count: number, tenth: number, many: Measure, few: Measure): Promise<Row> => {
    const runs = await bench.takeTurns({ few, many })
    const cost = (some: typeof runs.few): string =>
      `${millis(1000 / medianOf(some, "rate"))} (server CPU ${millis(medianOf(some, "serverCpu"))})`
    return {
      work: `${backend}: time for each task, with ${whole(count)} ${what}`,
      ours: cost(runs.many),
      other: `with ${whole(tenth)}: ${cost(runs.few)}`,
      result: atMost(medianOf(runs.few, "rate") / medianOf(runs.many, "rate"), 1.25, times)
    }
  }

  const [tasks, owners] = [bench.scaled(300), bench.scaled(40)]
  const sample = 10 * owners
  const rows = [
    await compare("unfinished", 10 * tasks, tasks, burst(10 * tasks), burst(tasks)),
    await compare("owners", sample, owners, short(old, sample, sample), short(old, sample, owners))
  ]
  // The rounds add to both stores, so the smaller one is filled to have its tenth in the middle of them.
  const added = Math.round(sample * (bench.settings.rounds + 1) / 2)
  const history = old.stored + added
  await short(young, Math.max(1, Math.round(history / 10) - added), 1)()
  const tenth = young.stored + added
  return [...rows, await compare("finished", history, tenth, short(old, sample, 1), short(young, sample, 1))]
}
