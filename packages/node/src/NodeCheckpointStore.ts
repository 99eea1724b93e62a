/** Checkpoints in files. */
import { CheckpointStore, TaskBridgeError } from "@effect-taskbridge/client"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { createHash, randomBytes } from "node:crypto"
import * as fs from "node:fs/promises"
import { dirname, join, resolve } from "node:path"

/** How the files are kept. */
export interface Options {
  /** Entries that were not written for this long are removed, at the start and then daily. Default: 30 days. */
  readonly maxAge?: Duration.DurationInput | undefined
  /**
   * Flush each write to the disk. Without this a killed process loses nothing, but a power cut can damage the last
   * write, and that task then replays from its start. Default: false.
   */
  readonly fsync?: boolean | undefined
}

const ownFile = /^[0-9a-f]{64}\.json(\.[0-9a-f]{16}\.tmp)?$/
/** A temporary file of this age was left by a killed process. */
const orphanMillis = 60 * 60 * 1000

const codeOf = (error: unknown): string => String((error as NodeJS.ErrnoException).code)

const attempt = <A>(directory: string, run: () => Promise<A>): Effect.Effect<A, TaskBridgeError.CheckpointError> =>
  Effect.tryPromise({
    try: run,
    catch: (cause) =>
      new TaskBridgeError.CheckpointError({
        reason: ["ENOSPC", "EDQUOT"].includes(codeOf(cause))
          ? "Full"
          : ["EACCES", "EPERM", "EROFS"].includes(codeOf(cause))
          ? "Forbidden"
          : "Unavailable",
        description: `The checkpoint folder ${JSON.stringify(directory)} cannot be used: ${(cause as Error).message}`,
        cause
      })
  })

const whenMissing = <A>(fallback: () => A) => (error: unknown): A => {
  if (codeOf(error) !== "ENOENT") throw error
  return fallback()
}

const makeFolder = (directory: string) => fs.mkdir(directory, { recursive: true, mode: 0o700 })

/** A rename is atomic, so a reader finds the old text or the new one, whenever a writer dies and however many race. */
const replace = async (path: string, text: string, flush: boolean): Promise<void> => {
  const temporary = `${path}.${randomBytes(8).toString("hex")}.tmp`
  const write = () => fs.writeFile(temporary, text, { mode: 0o600, flush })
  try {
    await write().catch(whenMissing(() => makeFolder(dirname(path)).then(write)))
    await fs.rename(temporary, path)
  } catch (error) {
    await fs.unlink(temporary).catch(() => {})
    throw error
  }
}

const sweep = async (directory: string, now: number, maxAge: number): Promise<void> => {
  for (const name of await fs.readdir(directory)) {
    if (!ownFile.test(name)) continue
    const path = join(directory, name)
    const limit = name.endsWith(".tmp") ? orphanMillis : maxAge
    // Another process may sweep or finish the task at the same moment.
    await fs.stat(path).then(({ mtimeMs }) => now - mtimeMs > limit ? fs.unlink(path) : undefined).catch(() => {})
  }
}

/**
 * One small file for each task, named by a hash of its key. It survives `kill -9` at any instant, and several processes
 * can share the folder. The folder is made when it is missing.
 *
 * @example
 * NodeTaskBridge.layer({ baseUrl }).pipe(Layer.provide(NodeCheckpointStore.layerFileSystem(".checkpoints")))
 */
export const layerFileSystem = (
  directory: string,
  options: Options = {}
): Layer.Layer<CheckpointStore.CheckpointStore, TaskBridgeError.CheckpointError> =>
  Layer.scoped(
    CheckpointStore.CheckpointStore,
    Effect.gen(function*() {
      const folder = resolve(directory)
      const maxAge = Duration.toMillis(options.maxAge ?? "30 days")
      // UTF-16 keeps keys apart that differ only in lone surrogates.
      const pathOf = (key: string) => join(folder, `${createHash("sha256").update(key, "utf16le").digest("hex")}.json`)
      const removeOld = Effect.flatMap(
        Clock.currentTimeMillis,
        (now) => attempt(folder, () => sweep(folder, now, maxAge))
      )

      yield* attempt(folder, () => makeFolder(folder))
      yield* removeOld
      yield* Effect.ignore(removeOld).pipe(
        Effect.delay("1 day"),
        Effect.forever,
        Effect.interruptible,
        Effect.forkScoped
      )

      return {
        load: (key) =>
          attempt(folder, () => fs.readFile(pathOf(key), "utf8").then(Option.some, whenMissing(Option.none<string>))),
        save: (key, text) => attempt(folder, () => replace(pathOf(key), text, options.fsync ?? false)),
        clear: (key) => attempt(folder, () => fs.unlink(pathOf(key)).catch(whenMissing(() => {})))
      }
    })
  )
