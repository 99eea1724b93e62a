/** Data folders that last for one test file. */
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll } from "vitest"

const parent = mkdtempSync(join(tmpdir(), "taskbridge-sql-"))
afterAll(() => rmSync(parent, { recursive: true, force: true }))

let count = 0
/** A path at which there is nothing yet. */
export const newFolder = () => join(parent, String(++count))
