// The Promise client, which has no Effect inside.
import { build } from "esbuild"
import { gzipSync } from "node:zlib"
import { task } from "../bytes/tasks.js"
import { type Contestant, enter } from "../contestants/index.js"
import { type Bench, type Group, root } from "../harness/Bench.js"
import { atMost, KB, kilobytes, medianOf, micros, rateRow, type Row, times, whole } from "../harness/row.js"

const bursts = async (bench: Bench, url: string, ours: Contestant, other: Contestant) => {
  const burst = task("burst", bench.scaled(200_000))
  const [first, second] = await Promise.all([enter(bench, ours), enter(bench, other)])
  const runs = await bench.takeTurns({
    ours: () => first.call("burst", url, burst),
    other: () => second.call("burst", url, burst)
  })
  return (work: string, name: string, least: number): Row =>
    rateRow(`${whole(burst.count)} events, ${work}`, runs.ours, name, runs.other, least)
}

const paced = async (bench: Bench, url: string): Promise<Row> => {
  const events = task("paced", bench.scaled(800))
  const [ours, bare] = await Promise.all([enter(bench, "plain.ws"), enter(bench, "bare.ws")])
  const runs = await bench.takeTurns({
    ours: () => ours.call("paced", url, events),
    bare: () => bare.call("paced", url, events)
  })
  return {
    work: "An event every 2 ms, CPU for each",
    ours: micros(medianOf(runs.ours, "cpu")),
    other: `bare \`ws\`: ${micros(medianOf(runs.bare, "cpu"))}`,
    result: atMost(medianOf(runs.ours, "cpu") / medianOf(runs.bare, "cpu"), 1.5, times)
  }
}

const weigh = async (): Promise<Row> => {
  const { outputFiles } = await build({
    stdin: { contents: `export { createClient } from "@effect-taskbridge/promise"`, resolveDir: root },
    tsconfigRaw: {},
    bundle: true,
    minify: true,
    format: "esm",
    platform: "browser",
    write: false
  })
  const { contents } = outputFiles[0]!
  return {
    work: "`createClient` in a page, gzipped",
    ours: `${kilobytes(contents.length)} minified`,
    result: atMost(gzipSync(contents, { level: 9 }).length, 24 * KB, kilobytes)
  }
}

export const plain: Group = async (bench) => {
  const { url } = await bench.byteServer()
  return [
    (await bursts(bench, url, "plain.ws", "bare.ws"))("WebSocket", "bare `ws`", 0.9),
    (await bursts(bench, url, "plain.sse", "bare.eventSource"))("SSE", "`eventsource`", 1.1),
    await paced(bench, url),
    await weigh()
  ]
}
