/** Loads the user's handlers for `--tasks`. */
import { Task } from "@effect-taskbridge/server"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { pathToFileURL } from "node:url"
import { messageOf, type Stop, usage } from "../Stop.js"

/** What a module gives to the server. */
export interface TaskFile {
  readonly tasks: ReadonlyArray<Task.Task>
  /** From the module's export `layer`: the handlers' services, and any of the server's own. */
  readonly services: Context.Context<never>
}

const describeImportError = (error: unknown): string =>
  (error as NodeJS.ErrnoException | undefined)?.code === "ERR_UNKNOWN_FILE_EXTENSION"
    ? "this Node cannot load it. Compile it to JavaScript, or install tsx and set NODE_OPTIONS=--import=tsx."
    : messageOf(error)

/** Takes every export that is a task or an array of tasks. */
export const loadTaskFile = (path: string): Effect.Effect<TaskFile, Stop, Scope.Scope> =>
  Effect.gen(function*() {
    const exports: Record<string, unknown> = yield* Effect.tryPromise({
      try: () => import(pathToFileURL(path).href),
      catch: describeImportError
    })
    const tasks = Object.values(exports).flat().filter(Task.isTask) as Array<Task.Task>
    if (tasks.length === 0) return yield* Effect.fail("it exports no task. Export what Task.make returns.")
    const services = Layer.isLayer(exports.layer)
      ? yield* Effect.mapError(
        Layer.build(exports.layer as Layer.Layer<unknown, unknown>),
        (error) => `its layer failed: ${messageOf(error)}`
      )
      : Context.empty()
    return { tasks, services }
  }).pipe(Effect.mapError((problem) => usage(`--tasks ${path}: ${problem}`)))
