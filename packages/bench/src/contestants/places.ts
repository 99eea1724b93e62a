import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import type { Bench } from "../harness/Bench.js"
import { support } from "../harness/support.js"

export type BackendName = "SQLite" | "Redis" | "Postgres" | "Memory"

/** An empty store, as a URL or a folder. Redis keeps nothing on disk. */
export const placeFor = async (bench: Bench, backend: BackendName, postgres = { durable: true }): Promise<string> => {
  if (backend === "Memory") return ""
  if (backend === "SQLite") {
    const folder = mkdtempSync(join(tmpdir(), "taskbridge-bench-"))
    bench.defer(() => rmSync(folder, { recursive: true, force: true }))
    return folder
  }
  const { stop, url } = backend === "Redis"
    ? await (await support("redis")).startRedis()
    : await (await support("postgres")).startPostgres(postgres)
  bench.defer(stop)
  return url
}
