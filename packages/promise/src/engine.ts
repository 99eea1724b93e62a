// The entry `/engine` in Node: the plain shell with every part replaceable, for this project's other shells.
// It is not for users, and may change in any release. It needs `core` and `io` installed beside it.
//
//     const engine = createEngine({ baseUrl })
//     await engine.call((scope) => observe(scope, taskId, {}, { deliver }), { signal, services: { clock, store } })
import type { ClientOptions } from "./api/options.js"
import { type Engine, makeEngine } from "./engine/engine.js"
import { platform } from "./platforms/node.js"

export * from "./engine/index.js"

/** Makes an engine. It opens and checks nothing until its first call. */
export const createEngine = (options: ClientOptions): Engine => makeEngine(platform, options)
