import type { Child } from "./child.js"
import type { Run } from "./load.js"

/** A run with the CPU time that a server spent on each of its items. */
export const withServerCpu = async <A extends object = Run>(
  server: Child<{ cpuTime: () => number }>,
  count: number,
  run: () => Promise<A>
): Promise<A & { readonly serverCpu: number }> => {
  const before = await server.call("cpuTime")
  return { ...await run(), serverCpu: (await server.call("cpuTime") - before) / count }
}
