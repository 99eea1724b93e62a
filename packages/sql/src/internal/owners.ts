/** What each owner's unfinished tasks add up to, kept as a sum so that a quota costs the same however many they are. */
import * as Effect from "effect/Effect"
import { type Columns, insertInto, type Query, type Sql } from "./database.js"

export interface Usage {
  readonly owner_key: string
  readonly tasks: number
  readonly bytes: number
}

const columns: Columns<Usage> = { owner_key: "TEXT", tasks: "BIGINT", bytes: "BIGINT" }

/** Adds to each owner's sums, and gives them. It locks their rows, always in the same order. */
export const addUsage = (sql: Sql, changes: ReadonlyArray<Usage>): Query<ReadonlyArray<Usage>> => {
  if (changes.length === 0) return Effect.succeed([])
  const sums = new Map<string, Usage>()
  for (const { bytes, owner_key, tasks } of changes) {
    const sum = sums.get(owner_key)
    sums.set(owner_key, { owner_key, tasks: tasks + (sum?.tasks ?? 0), bytes: bytes + (sum?.bytes ?? 0) })
  }
  const rows = [...sums.keys()].sort().map((key) => sums.get(key)!)
  return sql<Usage>`${insertInto(sql, "owners", columns, rows)}
    ON CONFLICT (owner_key) DO UPDATE SET tasks = owners.tasks + excluded.tasks, bytes = owners.bytes + excluded.bytes
    RETURNING owner_key, tasks, bytes`
}
