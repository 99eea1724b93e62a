// The entry point for browsers, workers and any other runtime with `fetch`.
import type { Client } from "./api/client.js"
import type { ClientOptions } from "./api/options.js"
import { makeClient } from "./client.js"
import { makeEngine } from "./engine/engine.js"
import { platform } from "./platforms/browser.js"

export * from "./api/index.js"

/**
 * Makes a client. It opens and checks nothing until its first call, so it is safe at the top of any module.
 *
 * @example
 * const client = createClient({ baseUrl: "http://localhost:8000" })
 * const { taskId } = await client.start({ taskType: "demo.count", input: { n: 100 } })
 * for await (const event of client.observe(taskId)) console.log(event)
 */
export const createClient = (options: ClientOptions): Client => makeClient(makeEngine(platform, options))
