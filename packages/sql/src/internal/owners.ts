/** What each owner's unfinished tasks add up to, kept as a sum so that a quota costs the same however many they are. */
import type { Fragment } from "@effect/sql/Statement"
import * as Effect from "effect/Effect"
import { type Columns, insertInto, type Query, type Sql } from "./database.js"

export interface Usage {
  readonly owner_key: string
  readonly tasks: number
  readonly bytes: number
}

const columns: Columns<Usage> = { owner_key: "TEXT", tasks: "BIGINT", bytes: "BIGINT" }

/** Adds to each owner's sums. It locks their rows, always in the same order. */
const upsert = (sql: Sql, changes: ReadonlyArray<Usage>): Fragment => {
  const sums = new Map<string, Usage>()
  for (const { bytes, owner_key, tasks } of changes) {
    const sum = sums.get(owner_key)
    sums.set(owner_key, { owner_key, tasks: tasks + (sum?.tasks ?? 0), bytes: bytes + (sum?.bytes ?? 0) })
  }
  const rows = [...sums.keys()].sort().map((key) => sums.get(key)!)
  return sql`${insertInto(sql, "owners", columns, rows)}
    ON CONFLICT (owner_key) DO UPDATE SET tasks = owners.tasks + excluded.tasks, bytes = owners.bytes + excluded.bytes`
}

export const addUsage = (sql: Sql, changes: ReadonlyArray<Usage>): Query<unknown> =>
  changes.length === 0 ? Effect.void : sql`${upsert(sql, changes)}`

/** Gives the owners' sums, which no other transaction can then change. */
export const lockUsage = (sql: Sql, ownerKeys: ReadonlyArray<string>): Query<ReadonlyArray<Usage>> =>
  sql<Usage>`${upsert(sql, ownerKeys.map((owner_key) => ({ owner_key, tasks: 0, bytes: 0 })))}
    RETURNING owner_key, tasks, bytes`
