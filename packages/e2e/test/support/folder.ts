import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

/** The root of the repository. */
export const root: string = fileURLToPath(new URL("../../../..", import.meta.url))

/** A new, empty folder and the way to remove it. */
export const temporaryFolder = (name: string): { readonly path: string, readonly remove: () => void } => {
  const path = mkdtempSync(join(tmpdir(), `taskbridge-${name}-`))
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) }
}
