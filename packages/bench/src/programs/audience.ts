// Many bare `ws` readers of a real server. The same code runs against both servers.
import { ws } from "../contestants/bare.js"
import { token } from "../contestants/token.js"
import { now } from "../harness/measure.js"
import { type Event, Tally } from "../harness/Tally.js"

const post = async (url: string, body: object): Promise<Record<string, string>> => {
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" }
  const response = await fetch(url, { method: "POST", headers, body: JSON.stringify(body) })
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`)
  return response.json()
}

const start = async (url: string, taskType: string, n: number): Promise<string> =>
  (await post(`${url}/api/v1/tasks`, { clientRequestId: crypto.randomUUID(), taskType, input: { n, bytes: 26 } }))
    .taskId!

const read = async (url: string, taskId: string, count: number, onEvent?: (event: Event) => void): Promise<void> => {
  const tally = new Tally(count)
  await ws(url, taskId, (event) => {
    tally.see(event)
    onEvent?.(event)
  })
  tally.finish()
}

const several = <A>(length: number, make: () => A): Array<A> => Array.from({ length }, make)

/** Waits until the readers have seen the task suspend. What it gives lets the task go on, and waits for them all. */
const gather = async (url: string, taskId: string, count: number, readers: number): Promise<() => Promise<unknown>> => {
  const readings: Array<Promise<void>> = []
  const [suspendId] = await Promise.all(several(readers, () =>
    new Promise<string>((resolve, reject) => {
      const reading = read(url, taskId, count, ({ payload, type }) => {
        if (type === "TASK_SUSPENDED") resolve((payload as { readonly suspendId: string }).suspendId)
      })
      reading.catch(reject)
      readings.push(reading)
    })))
  const action = { clientActionId: crypto.randomUUID(), suspendId, actionType: "approve" }
  return () => Promise.all([post(`${url}/api/v1/tasks/${taskId}/actions`, action), ...readings])
}

const rateOf = async (events: number, work: () => Promise<unknown>): Promise<{ rate: number }> => {
  const before = now()
  await work()
  return { rate: 1000 * events / (now() - before) }
}

/** Runs a task to its end, and gives its id. */
export const record = async (url: string, count: number): Promise<string> => {
  const taskId = await start(url, "count", count)
  await read(url, taskId, count)
  return taskId
}

/** Events a second to one reader of a finished task. */
export const catchUp = (url: string, taskId: string, count: number): Promise<{ rate: number }> =>
  rateOf(count, () => read(url, taskId, count))

/** Deliveries a second, from the action that lets a task go on until its last reader has the completion. */
export const fanOut = async (url: string, count: number, readers: number): Promise<{ rate: number }> =>
  rateOf(count * readers, await gather(url, await start(url, "ask", count), count, readers))

const waiting: Array<string> = []
const held: Array<() => Promise<unknown>> = []

/** Starts tasks that suspend, and then send one message. */
export const startWaiting = async (url: string, tasks: number): Promise<void> => {
  while (waiting.length < tasks) waiting.push(await start(url, "ask", 1))
}

/** Opens readers on each of those tasks, a few tasks at a time. */
export const hold = async (url: string, readers: number): Promise<void> => {
  while (waiting.length > 0) {
    held.push(...await Promise.all(waiting.splice(0, 10).map((taskId) => gather(url, taskId, 1, readers))))
  }
}

/** Proves that they were all held: each must get its task's message and completion. */
export const release = async (): Promise<void> => {
  while (held.length > 0) await Promise.all(held.splice(0, 10).map((finish) => finish()))
}
