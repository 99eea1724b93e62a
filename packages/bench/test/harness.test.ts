import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { temporaryFolder } from "../../e2e/test/support/folder.js"
import { eventJson, task } from "../src/bytes/tasks.js"
import { groups } from "../src/groups/index.js"
import { Bench, root } from "../src/harness/Bench.js"
import { writeResults } from "../src/harness/report.js"
import { atMost, millis, rateRow } from "../src/harness/row.js"
import { Tally } from "../src/harness/Tally.js"

const three = task("burst", 3)
const check = (numbers: Array<number>) => () => {
  const tally = new Tally(three.count)
  for (const number of numbers) tally.see(JSON.parse(eventJson(three, number)))
  tally.finish()
}

it("a run with a gap, a repeat, a swap or no end does not count", () => {
  expect(check([1, 2, 3, 4])).not.toThrow()
  expect(check([1, 3, 4])).toThrow("Message 3 came in place of 2")
  expect(check([1, 1, 2, 3, 4])).toThrow("Message 1 came in place of 2")
  expect(check([2, 1, 3, 4])).toThrow("Message 2 came in place of 1")
  expect(check([1, 2, 4])).toThrow("2 of 3 messages came")
  expect(check([1, 2, 3])).toThrow("The completion did not come")
  expect(check([1, 2, 3, 4, 4])).toThrow("after the completion")
})

it("a message is 170 bytes in a short task and a long one", () => {
  expect([eventJson(three, 1).length, eventJson(task("burst", 2e6), 2e6).length]).toEqual([170, 170])
})

it("contestants take turns, and the warm-up is left out", async () => {
  let turn = 0
  const bench = new Bench("test", { scale: 1, rounds: 2, profile: false })
  expect(await bench.takeTurns({ a: async () => ++turn, b: async () => ++turn })).toEqual({ a: [4, 5], b: [3, 6] })
})

it("a target is judged on the medians, before rounding", () => {
  const runs = (...rates: Array<number>) => rates.map((rate) => ({ rate }))
  expect(rateRow("", runs(1, 849, 9000), "", runs(1000), 0.85).result)
    .toEqual({ figure: "0.85×", target: "≥ 0.85×", met: false })
  expect(atMost(0.3, 0.3, millis)).toEqual({ figure: "0.300 ms", target: "≤ 0.3 ms", met: true })
  expect(atMost(NaN, 2, millis).met).toBe(false)
})

it("every group has its place in the manual, and writing replaces only that", () => {
  const folder = temporaryFolder("bench")
  onTestFinished(folder.remove)
  const page = join(folder.path, "performance.md")
  const original = readFileSync(join(root, "docs/reference/performance.md"), "utf8")
  writeFileSync(page, original)
  const result = atMost(2, 1, millis)
  for (const work of ["stale", "fresh"]) {
    for (const name of groups.keys()) writeResults(page, name, [{ work: `${work} row`, ours: "1", result }])
  }
  const written = readFileSync(page, "utf8")
  const prose = (text: string) => text.replace(/<!-- results:.*?<!-- \/results:/gs, "")
  expect(written.match(/(stale|fresh) row/g)).toEqual(Array(groups.size).fill("fresh row"))
  expect(written).toContain("| fresh row | 1 | | 2.000 ms |\n")
  expect(written).not.toMatch(/Target|missed|≤/)
  expect(prose(written)).toBe(prose(original))
  expect(() => writeResults(page, "other", [])).toThrow("has no place for the results")
})
