import { join } from "node:path"
import { expect, it } from "vitest"
import { root } from "./support/folder.js"
import { runProgram } from "./support/program.js"

const bench = (...args: Array<string>) =>
  runProgram(process.execPath, [join(root, "packages/bench/dist/main.js"), ...args])

/** How many rows each group has printed. */
const tablesOf = (output: string) =>
  Object.fromEntries(output.split("\n## ").slice(1).map((part) =>
    [part.split(" ")[0], part.match(/^\|/gm)!.length - 2]))

it("the quick benchmarks run, and every contestant gets its events in order", async () => {
  const rowsOf = {
    ws: 8, sse: 3, poll: 2, latency: 4, plain: 4, typed: 3, "idle-mux": 3, reconnects: 1, bundle: 3, llm: 2
  }
  const output = await bench(...Object.keys(rowsOf), "--scale", "0.004", "--rounds", "1")
  expect(tablesOf(output)).toEqual(rowsOf)
  expect(output).not.toMatch(/NaN|∞|undefined/)
})

it("the benchmarks of durable tasks run on every backend, and each task counts right", async () => {
  const output = await bench("parked-sqlite", "parked-redis", "parked-memory", "replays", "--scale", "0.002")
  expect(["SQLite", "Redis", "Memory"].map((name) => output.split(`| ${name}: `).length - 1)).toEqual([5, 5, 3])
  expect(output).not.toMatch(/NaN|∞|undefined/)
})

it("the benchmark of lists runs, and gets full pages", async () => {
  const output = await bench("lists-sqlite", "--scale", "0.01", "--rounds", "1")
  expect(output.match(/\| SQLite: .*\d ms .*\d ms /g)).toHaveLength(5)
})

it("the benchmarks of whole tasks run, and every task gives its events and its result", async () => {
  const rowsOf = { tasks: 4, postgres: 3, live: 8, "growth-sqlite": 3 }
  const output = await bench(...Object.keys(rowsOf), "--scale", "0.01", "--rounds", "1")
  expect(tablesOf(output)).toEqual(rowsOf)
  expect(output).not.toMatch(/NaN|∞|undefined/)
})

it("figures from a reduced run are kept out of the manual", async () => {
  await expect(bench("bundle", "--scale", "0.5", "--write")).rejects.toThrow("--write takes only real figures")
})
