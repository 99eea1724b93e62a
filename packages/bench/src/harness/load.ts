import { cpuTime, now } from "./measure.js"

export const tasksAtOnce = 32

/** What a run took. `cpu` is this process's time for each item, in milliseconds. */
export interface Run {
  readonly rate: number
  readonly cpu: number
}

export const timed = async (count: number, work: () => Promise<unknown>): Promise<Run> => {
  const [start, cpu] = [now(), cpuTime()]
  await work()
  return { rate: 1000 * count / (now() - start), cpu: (cpuTime() - cpu) / count }
}

/** Does something for each number below `count`, for so many at a time. */
export const forEachNumber = (count: number, each: (n: number) => Promise<unknown>): Promise<unknown> => {
  let next = 0
  return Promise.all(Array.from({ length: tasksAtOnce }, async () => {
    while (next < count) await each(next++)
  }))
}

export const expectSame = (what: string, found: unknown, wanted: unknown): void => {
  if (found !== wanted) throw new Error(`${what} was ${JSON.stringify(found)}, not ${JSON.stringify(wanted)}`)
}
