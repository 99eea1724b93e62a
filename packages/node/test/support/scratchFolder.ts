import { Effect } from "effect"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"

/** A folder that lives as long as the scope. */
export const scratchFolder = Effect.acquireRelease(
  Effect.sync(() => mkdtempSync(join(tmpdir(), "taskbridge-"))),
  (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
)
