import { readFileSync } from "node:fs"
import { expect, it } from "vitest"
import { useChromium } from "../browser/tabs.js"
import { root } from "../support/folder.js"
import { numbers } from "../support/site.js"

const stage = useChromium()

it("runs in a worker, where the next worker resumes from IndexedDB", async () => {
  const { open, site, task } = await stage()
  const { page } = await open()
  const engine = readFileSync(`${root}/packages/promise/dist/browser.js`, "utf8")
  const inWorker = (last: string) =>
    page.evaluate(async ([engine, baseUrl, taskId, last]) => {
      const urlOf = (code: string) => URL.createObjectURL(new Blob([code], { type: "text/javascript" }))
      const program = `
        import { createClient, indexedDbStore, TaskEvent } from "${urlOf(engine)}"
        const messages = []
        const client = createClient({ baseUrl: "${baseUrl}", store: indexedDbStore() })
        for await (const event of client.observe("${taskId}")) {
          if (event._tag === "TaskMessage") messages.push(TaskEvent.message(event).message)
          if (messages.at(-1) === "${last}") break
        }
        postMessage(messages)`
      const worker = new Worker(urlOf(program), { type: "module" })
      const { data } = await new Promise<MessageEvent>((resolve, reject) => {
        worker.onmessage = resolve
        worker.onerror = ({ message }) => reject(new Error(message))
      })
      worker.terminate()
      while ((await navigator.locks.query()).held!.length > 0) await new Promise((resolve) => setTimeout(resolve, 20))
      return data
    }, [engine, site.url, task.id, last] as const)

  task.say(10)
  expect(await inWorker("5")).toEqual(numbers(1, 5))
  expect(await inWorker("10")).toEqual(numbers(5, 10))
})
