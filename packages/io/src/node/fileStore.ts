// One small file for each key, named by the key's hash.
import { createHash, randomBytes } from "node:crypto"
import fs from "node:fs/promises"
import { dirname, join, resolve } from "node:path"
import { setTimeout } from "node:timers/promises"
import { defaultMaxAge, type Store, StoreError, type StoreOptions } from "../store.js"

const ownFile = /^[0-9a-f]{64}\.json(\.[0-9a-f]{16}\.tmp)?$/
/** A temporary file of this age was left by a killed process. */
const orphanMillis = 60 * 60 * 1000

const codeOf = (error: unknown): string => String((error as NodeJS.ErrnoException).code)

const reasons: Readonly<Record<string, StoreError["reason"]>> = {
  ENOSPC: "Full",
  EDQUOT: "Full",
  EACCES: "Forbidden",
  EPERM: "Forbidden",
  EROFS: "Forbidden"
}

/** How many more files all stores together may open. The process needs its descriptors for sockets too. */
let freeTurns = 32
const waiting: Array<() => void> = []

const inTurn = async <A>(work: () => Promise<A>): Promise<A> => {
  if (freeTurns > 0) freeTurns--
  else await new Promise<void>((resume) => waiting.push(resume))
  try {
    return await work()
  } finally {
    const next = waiting.shift()
    if (next) next()
    else freeTurns++
  }
}

/** What passes by itself: descriptors run out, or on Windows a virus scanner or an indexer holds the file. */
const passing = ["EMFILE", "ENFILE", "EBUSY", "EPERM", ...process.platform === "win32" ? ["EACCES"] : []]

/** Tries again for a little over a second. */
const patiently = <A>(work: () => Promise<A>, delay = 10): Promise<A> =>
  work().catch(async (error) => {
    if (delay > 1000 || !passing.includes(codeOf(error))) throw error
    await setTimeout(delay)
    return patiently(work, delay * 2)
  })

const ignoreMissing = (error: unknown): undefined => {
  if (codeOf(error) !== "ENOENT") throw error
}

const makeFolder = (folder: string) => fs.mkdir(folder, { recursive: true, mode: 0o700 })

/** A rename is atomic, so a reader finds the old text or the new one, whenever a writer dies and however many race. */
const replace = async (path: string, text: string, flush: boolean): Promise<void> => {
  const temporary = `${path}.${randomBytes(8).toString("hex")}.tmp`
  const write = () => patiently(() => fs.writeFile(temporary, text, { mode: 0o600, flush }))
  try {
    await write().catch((error) => ignoreMissing(error) ?? makeFolder(dirname(path)).then(write))
    await patiently(() => fs.rename(temporary, path))
  } catch (error) {
    await fs.unlink(temporary).catch(() => {})
    throw error
  }
}

const sweep = async (folder: string, now: number, maxAge: number): Promise<void> => {
  await makeFolder(folder)
  for (const name of await patiently(() => fs.readdir(folder))) {
    if (!ownFile.test(name)) continue
    const path = join(folder, name)
    const limit = name.endsWith(".tmp") ? orphanMillis : maxAge
    // Another process may sweep or finish the task at the same moment.
    await fs.stat(path).then(({ mtimeMs }) => now - mtimeMs > limit ? fs.unlink(path) : undefined).catch(() => {})
  }
}

/** A store that survives `kill -9` at any instant, in a folder that several processes can share. */
export const fileStore = (
  directory: string,
  { fsync = false, maxAge = defaultMaxAge, now }: StoreOptions & { readonly fsync?: boolean | undefined }
): Store => {
  const folder = resolve(directory)
  // UTF-16 keeps keys apart that differ only in lone surrogates.
  const pathOf = (key: string) => join(folder, `${createHash("sha256").update(key, "utf16le").digest("hex")}.json`)
  const attempt = <A>(work: () => Promise<A>) =>
    inTurn(work).catch((cause: Error) => {
      const message = `The checkpoint folder ${JSON.stringify(folder)} cannot be used: ${cause.message}`
      throw new StoreError(reasons[codeOf(cause)] ?? "Unavailable", message, cause)
    })
  return {
    load: (key) => attempt(() => patiently(() => fs.readFile(pathOf(key), "utf8")).catch(ignoreMissing)),
    save: (key, text) => attempt(() => replace(pathOf(key), text, fsync)),
    clear: (key) => attempt(() => patiently(() => fs.unlink(pathOf(key))).catch(ignoreMissing)),
    sweep: () => attempt(() => sweep(folder, now(), maxAge))
  }
}
