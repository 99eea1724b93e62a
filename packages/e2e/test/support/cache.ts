import { createHash } from "node:crypto"
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "./folder.js"

/** A folder under `.cache/` that `install` fills once, and again when the manifest changes or an install broke off. */
export const installed = async (
  name: string,
  manifest: string,
  install: (folder: string) => Promise<unknown>
): Promise<string> => {
  const folder = join(root, ".cache", name)
  const stamp = join(folder, "installed")
  const digest = createHash("sha256").update(readFileSync(manifest)).digest("hex")
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return folder
  rmSync(folder, { recursive: true, force: true })
  mkdirSync(folder, { recursive: true })
  await install(folder)
  writeFileSync(stamp, digest)
  return folder
}
