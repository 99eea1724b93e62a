/** Lays text out in columns. */
import { oneLine } from "./text.js"

/** Each cell is made safe for a terminal. The last column is not padded, so long text belongs there. */
export const table = (rows: ReadonlyArray<ReadonlyArray<string | number | undefined>>): string => {
  const cells = rows.map((row) => row.map((cell) => oneLine(String(cell ?? ""))))
  const widths = (cells[0] ?? []).map((_, column) => Math.max(...cells.map((row) => row[column]!.length)))
  const line = (row: Array<string>) => row.map((cell, column) => cell.padEnd(widths[column]!)).join("  ").trimEnd()
  return cells.map((row) => `${line(row)}\n`).join("")
}
