// BullMQ behind a bare route that adds a job and waits for it, and a bare client of that route.
import { Queue, QueueEvents, Worker } from "bullmq"
import { Agent, createServer, request } from "node:http"
import { json } from "node:stream/consumers"
import { expectSame, forEachNumber, type Run, timed } from "../harness/load.js"
import { listenOnLoopback } from "../harness/loopback.js"

export { cpuTime } from "../harness/measure.js"

/** Gives the route's URL. */
export const listen = async (redisUrl: string): Promise<string> => {
  const { hostname: host, port } = new URL(redisUrl)
  const connection = { host, port: Number(port) }
  const [queue, events] = [new Queue("double", { connection }), new QueueEvents("double", { connection })]
  const worker = new Worker<{ n: number }>("double", async (job) => {
    await job.updateProgress(50)
    return 2 * job.data.n
  }, { connection, concurrency: 256 })
  await Promise.all([events.waitUntilReady(), worker.waitUntilReady()])
  events.setMaxListeners(0)
  queue.setMaxListeners(0)
  return listenOnLoopback(createServer(async (incoming, response) => {
    const job = await queue.add("double", await json(incoming))
    response.end(JSON.stringify(await job.waitUntilFinished(events)))
  }))
}

const agent = new Agent({ keepAlive: true })

export const runWhole = (url: string, count: number): Promise<Run> =>
  timed(count, () =>
    forEachNumber(count, async (n) => {
      const result = await new Promise((resolve, reject) =>
        request(url, { agent, method: "POST" }, (response) => resolve(json(response)))
          .on("error", reject)
          .end(JSON.stringify({ n })))
      expectSame("A job's result", result, 2 * n)
    }))
