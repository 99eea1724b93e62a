// What a process can tell about itself.

/** Milliseconds on a clock that all processes of the machine share. */
export const now = (): number => Number(process.hrtime.bigint()) / 1e6

/** User and system time of all threads, in milliseconds. */
export const cpuTime = (): number => {
  const { system, user } = process.cpuUsage()
  return (system + user) / 1000
}

export interface Memory {
  /** Heap plus external bytes. */
  readonly retained: number
  readonly rss: number
}

/** Collects the garbage first. Buffers that one collection frees are only counted as gone after the next. */
export const memory = (): Memory => {
  for (let pass = 0; pass < 3; pass++) gc!()
  const { external, heapUsed, rss } = process.memoryUsage()
  return { retained: heapUsed + external, rss }
}

/** The growth since `before`, shared among `count` things. */
export const growth = (before: Memory, count = 1): Memory => {
  const { retained, rss } = memory()
  return { retained: (retained - before.retained) / count, rss: (rss - before.rss) / count }
}
