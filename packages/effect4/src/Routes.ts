/** Where the operations live under the base URL. By default, where the protocol puts them. */
import * as Core from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import type { Caller, PerCaller } from "./Caller.js"
import { forCaller } from "./internal/options.js"

/** Gives a caller's paths. In a path, `:taskId` stands for the task's id. */
export interface Routes {
  readonly paths: (caller: Caller) => Core.Routes
}

/** The key. */
export const Routes: Context.Service<Routes, Routes> = Context.Service("@effect-taskbridge/effect4/Routes")

/**
 * Replaces some paths, or adds `multipart` for starts with attachments. A path that would leave the base URL's origin
 * is an `InputError`.
 */
export const layer = (paths: PerCaller<Partial<Core.Routes>>): Layer.Layer<Routes> =>
  Layer.succeed(Routes, { paths: (caller) => ({ ...Core.standardPaths, ...forCaller(paths, caller) }) })

/**
 * Puts another prefix in place of `api/v1`.
 *
 * @example
 * Routes.layerPrefix((caller) => `tenants/${encodeURIComponent(caller.id)}/v1`)
 */
export const layerPrefix = (prefix: PerCaller<string>): Layer.Layer<Routes> =>
  layer((caller) => Core.pathsWithPrefix(forCaller(prefix, caller)))
