import { onTestFinished } from "vitest"
import { type SiteOptions, startSite } from "../../e2e/test/support/site.js"
import { createClient, TaskEvent } from "../src/node.js"
import type * as Api from "../src/node.js"

export { numbers } from "../../e2e/test/support/site.js"
export { waitUntil } from "../../e2e/test/support/wait.js"

/** A server with one task, and clients that share a store. */
export const stage = async (siteOptions?: SiteOptions) => {
  const site = await startSite(siteOptions)
  const entries = new Map<string, string>()
  const store: Api.CheckpointStore = {
    load: async (key) => entries.get(key),
    save: async (key, text) => entries.set(key, text),
    clear: async (key) => entries.delete(key),
    writeInterval: 0
  }
  const connect = (options?: Partial<Api.ClientOptions>) => {
    const client = createClient({ baseUrl: site.url, store, retry: { base: 5 }, ...options })
    onTestFinished(client.close)
    return client
  }
  return { site, task: await site.task(), client: connect(), connect, entries, store }
}

export const textOf = (event: Api.TaskEvent) => TaskEvent.message(event)?.message

export const messagesOf = async (events: AsyncIterable<Api.TaskEvent>) => {
  const messages: Array<string> = []
  for await (const event of events) messages.push(...event._tag === "TaskMessage" ? [textOf(event)!] : [])
  return messages
}
