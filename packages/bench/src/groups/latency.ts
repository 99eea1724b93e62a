import { task } from "../bytes/tasks.js"
import { enter } from "../contestants/index.js"
import type { Group } from "../harness/Bench.js"
import { atMost, medianOf, micros, millis, type Row, times } from "../harness/row.js"

export const latency: Group = async (bench) => {
  const { url } = await bench.byteServer()
  const paced = task("paced", bench.scaled(800))
  const [ours, bare, stream] = await Promise.all([
    enter(bench, "ours.ws"),
    enter(bench, "bare.ws"),
    enter(bench, "stream.ws")
  ])
  const runs = await bench.takeTurns({
    ours: () => ours.call("paced", url, paced),
    bare: () => bare.call("paced", url, paced),
    stream: () => stream.call("paced", url, paced)
  })

  const added = (key: "median" | "p99", most: number): Row => ({
    work: `An event every 2 ms, delay added at ${key === "median" ? "the median" : key}`,
    ours: millis(medianOf(runs.ours, key)),
    other: `bare \`ws\`: ${millis(medianOf(runs.bare, key))}`,
    result: atMost(medianOf(runs.ours, key) - medianOf(runs.bare, key), most, millis)
  })
  return [added("median", 0.3), added("p99", 2), {
    work: "An event every 2 ms, CPU for each",
    ours: micros(medianOf(runs.ours, "cpu")),
    other: `bare \`ws\`: ${micros(medianOf(runs.bare, "cpu"))}`,
    result: atMost(medianOf(runs.ours, "cpu") / medianOf(runs.bare, "cpu"), 1.8, times)
  }, {
    work: "The same for an Effect Stream with no client",
    ours: micros(medianOf(runs.stream, "cpu")),
    other: `bare \`ws\`: ${micros(medianOf(runs.bare, "cpu"))}`,
    result: { figure: times(medianOf(runs.stream, "cpu") / medianOf(runs.bare, "cpu")) }
  }]
}
