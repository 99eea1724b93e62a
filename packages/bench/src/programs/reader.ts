// What every contestant is put through.
import type { Task } from "../bytes/tasks.js"
import type { Reader } from "../contestants/Reader.js"
import { cpuTime, memory, now } from "../harness/measure.js"
import { median, quantile } from "../harness/row.js"
import { Tally } from "../harness/Tally.js"

let read: Reader

/** Takes a module of `contestants/` and one of its readers, as in `bare.ws`. */
export const load = async (contestant: string): Promise<void> => {
  const [module, name = ""] = contestant.split(".")
  read = (await import(`../contestants/${module}.js`))[name]
}

/** Events a second, from before the client is made until it has finished. */
export const burst = async (url: string, task: Task): Promise<{ rate: number }> => {
  const tally = new Tally(task.count)
  const start = now()
  await read(url, task.id, (event) => tally.see(event))
  const rate = 1000 * task.count / (now() - start)
  tally.finish()
  return { rate }
}

/** The rate up to the last message, and the memory at that moment, while the observation still has its state. */
export const weighedBurst = async (url: string, task: Task): Promise<{ rate: number, retained: number }> => {
  const tally = new Tally(task.count)
  let result: { rate: number, retained: number } | undefined
  const start = now()
  await read(url, task.id, (event) => {
    tally.see(event)
    if (tally.seen === task.count) {
      result ??= { rate: 1000 * task.count / (now() - start), retained: memory().retained }
    }
  })
  tally.finish()
  return result!
}

/** Milliseconds from the server's write to the consumer, and of CPU for each event after the first. */
export const paced = async (url: string, task: Task): Promise<{ median: number, p99: number, cpu: number }> => {
  const tally = new Tally(task.count)
  const delays: Array<number> = []
  let cpu = 0
  await read(url, task.id, (event) => {
    const arrived = now()
    tally.see(event)
    if (event.type !== "TASK_MESSAGE") return
    delays.push(arrived - (event.payload as { readonly sentAt: number }).sentAt)
    if (tally.seen === 1 || tally.seen === task.count) cpu = cpuTime() - cpu
  })
  tally.finish()
  return { median: median(delays), p99: quantile(delays, 0.99), cpu: cpu / (task.count - 1) }
}

/** Milliseconds until a new client has the first event, or infinity if it has none within `patience`. */
export const firstEvent = (url: string, task: Task, patience: number): Promise<number> =>
  new Promise((resolve, reject) => {
    const tally = new Tally(task.count)
    const start = now()
    let first: number | undefined
    setTimeout(() => resolve(Infinity), patience)
    read(url, task.id, (event) => {
      first ??= now() - start
      tally.see(event)
    }).then(() => tally.finish()).then(() => resolve(first!), reject)
  })
