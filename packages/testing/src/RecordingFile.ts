/** Recordings in files. */
import type { TaskBridge, TaskBridgeError } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs"
import * as Recording from "./Recording.js"
import * as Replay from "./Replay.js"
import type * as Scripted from "./Scripted.js"

const fileError = (path: string | URL, verb: string) => (cause: unknown) =>
  new Recording.RecordingError({
    reason: "File",
    message: `The recording ${JSON.stringify(path)} cannot be ${verb}: ${(cause as Error).message}`,
    cause
  })

/**
 * Records into a file, which it replaces. Each line is written at once, so a killed process leaves a recording that
 * opens. If a write fails, the recording stops there with a warning at the end, and the client goes on.
 *
 * @example
 * NodeTaskBridge.layer({ baseUrl }).pipe(Layer.provide(RecordingFile.layerRecord("run.jsonl")))
 */
export const layerRecord = (path: string | URL): Layer.Layer<never, Recording.RecordingError> =>
  Layer.unwrapScoped(Effect.gen(function*() {
    let failure: Recording.RecordingError | undefined
    let closed = false
    const file = yield* Effect.acquireRelease(
      Effect.try({ try: () => openSync(path, "w", 0o600), catch: fileError(path, "written") }),
      (file) =>
        Effect.suspend(() => {
          closed = true
          closeSync(file)
          return failure === undefined ? Effect.void : Effect.logWarning(failure.message)
        })
    )
    return Recording.layer((line) => {
      try {
        if (!closed && failure === undefined) writeFileSync(file, line)
      } catch (cause) {
        failure = fileError(path, "finished")(cause)
      }
    })
  }))

/** Reads a recording. It reads synchronously, so that virtual time cannot run on meanwhile. */
export const read = (path: string | URL): Effect.Effect<Recording.Recording, Recording.RecordingError> =>
  Effect.flatMap(
    Effect.try({ try: () => readFileSync(path, "utf8"), catch: fileError(path, "read") }),
    Recording.parse
  )

/** `Replay.layer` on a file. */
export const layerReplay = (
  path: string | URL,
  options?: Scripted.Options
): Layer.Layer<TaskBridge.TaskBridge | Scripted.Scripted, Recording.RecordingError | TaskBridgeError.InputError> =>
  Layer.unwrapEffect(Effect.map(read(path), (recording) => Replay.layer(recording, options)))
