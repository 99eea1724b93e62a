// The Promise client, running the tasks of `taskServer`.
import { type Client, createClient, TaskEvent, type Transport } from "@effect-taskbridge/promise"
import { expectSame, forEachNumber, type Run, timed } from "../harness/load.js"
import { now } from "../harness/measure.js"
import { quantile } from "../harness/row.js"

const clients = new Map<string, Client>()

/** Clients last, as in an app. */
const clientOf = (baseUrl: string, transport: Transport, owner = 0): Client => {
  const key = `${baseUrl} ${transport} ${owner}`
  const options = { baseUrl, transports: [transport], token: `owner-${owner}`, useEnvProxy: false }
  return clients.get(key) ?? clients.set(key, createClient(options)).get(key)!
}

const finish = async (client: Client, taskId: string, n: number): Promise<void> => {
  let types = ""
  const result = await client.result(taskId, { onEvent: ({ _tag }) => void (types += `${_tag} `) })
  expectSame("A task's history", `${types}${result}`, `TaskStarted TaskProgress TaskCompleted ${2 * n}`)
}

export const runWhole = (url: string, transport: Transport, count: number, owners = 1): Promise<Run> =>
  timed(count, () =>
    forEachNumber(count, async (n) => {
      const client = clientOf(url, transport, n % owners)
      await finish(client, (await client.start({ taskType: "double", input: { n } })).taskId, n)
    }))

/** Gives their ids. */
export const startGated = async (url: string, count: number): Promise<Array<string>> => {
  const taskIds = new Array<string>(count)
  await forEachNumber(count, async (n) => {
    taskIds[n] = (await clientOf(url, "mux").start({ taskType: "gated", input: { n } })).taskId
  })
  return taskIds
}

export const finishGated = async (url: string, taskIds: ReadonlyArray<string>): Promise<void> =>
  void await forEachNumber(taskIds.length, (n) => finish(clientOf(url, "mux"), taskIds[n]!, n))

export interface Live {
  /** From a handler's start to the arrival of its end, for the slowest task. */
  readonly longest: number
  readonly median: number
  readonly p99: number
}

/** Starts the tasks over one second, and follows each from its start. */
export const followLive = async (
  url: string,
  transport: Transport,
  { events, interval, tasks }: { readonly tasks: number, readonly events: number, readonly interval: number }
): Promise<Live> => {
  const client = clientOf(url, transport)
  const delays: Array<number> = []
  const durations = await Promise.all(Array.from({ length: tasks }, async (_, at) => {
    await new Promise((resolve) => setTimeout(resolve, 5 * at))
    let count = 0
    const start = await client.run({ taskType: "live", input: { n: events, interval } }, {
      onEvent: (event) => {
        if (event._tag !== "TaskMessage") return
        const [number, start] = String(TaskEvent.message(event)?.message).split(" ").map(Number)
        delays.push(now() - start! - number! * interval)
        expectSame("An event's number", number, ++count)
      }
    })
    expectSame("The count of events", count, events)
    return now() - Number(start)
  }))
  return { longest: Math.max(...durations), median: quantile(delays, 0.5), p99: quantile(delays, 0.99) }
}
