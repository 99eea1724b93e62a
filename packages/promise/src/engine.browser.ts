// The entry `/engine` in browsers. See `engine.ts`.
import type { ClientOptions } from "./api/options.js"
import { type Engine, makeEngine } from "./engine/engine.js"
import { platform } from "./platforms/browser.js"

export * from "./engine/index.js"

/** Makes an engine. It opens and checks nothing until its first call. */
export const createEngine = (options: ClientOptions): Engine => makeEngine(platform, options)
