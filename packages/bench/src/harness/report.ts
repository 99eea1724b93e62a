import { readFileSync, writeFileSync } from "node:fs"
import * as os from "node:os"
import type { Row } from "./row.js"

const heading = ["Work", "Ours", "Compared with", "Result", "Target", ""]

const cells = ({ other = "", ours, result, work }: Row): ReadonlyArray<string> => {
  const verdict = result?.met === undefined ? "" : result.met ? "met" : "**missed**"
  return [work, ours, other, result?.figure ?? "", result?.target ?? "", verdict]
}

/** A Markdown table, padded so that it reads in a terminal too. */
export const table = (rows: ReadonlyArray<Row>, columns = heading.length): string => {
  const lines = [heading, ...rows.map(cells)].map((line) => line.slice(0, columns))
  const widths = lines[0]!.map((_, column) => Math.max(3, ...lines.map((line) => line[column]!.length)))
  lines.splice(1, 0, widths.map((width) => "-".repeat(width)))
  return lines.map((line) => `| ${line.map((cell, column) => cell.padEnd(widths[column]!)).join(" | ")} |`).join("\n")
}

/** When and on what the figures are taken. */
export const circumstances = (): string =>
  `${new Date().toISOString().slice(0, 10)}, ${os.availableParallelism()} cores of ${os.cpus()[0]?.model.trim()}, ` +
  `${Math.round(os.totalmem() / 2 ** 30)} GiB, ${os.type()} ${os.arch()}, Node ${process.versions.node}`

/** Replaces what stands between the page's two markers for this group. Targets are ours, not its readers'. */
export const writeResults = (page: string, group: string, rows: ReadonlyArray<Row>, rounds = 5): void => {
  const [open, close] = [`<!-- results:${group} -->`, `<!-- /results:${group} -->`]
  const text = readFileSync(page, "utf8")
  const [start, end] = [text.indexOf(open), text.indexOf(close)]
  if (start < 0 || end < start) throw new Error(`${page} has no place for the results. Add ${open} and ${close}.`)
  const results = `${table(rows, heading.indexOf("Target")).replace(/ {2,}/g, " ").replace(/-{4,}/g, "---")}\n\n` +
    `\`npm run bench -- ${group}${rounds === 5 ? "" : ` --rounds ${rounds}`}\`, ${circumstances()}.`
  writeFileSync(page, `${text.slice(0, start)}${open}\n${results}\n${text.slice(end)}`)
}
