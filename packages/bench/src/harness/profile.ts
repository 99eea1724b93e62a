import { mkdirSync, writeFileSync } from "node:fs"
import type { Profiler } from "node:inspector"
import { Session } from "node:inspector/promises"
import { dirname } from "node:path"

/** The functions with the most samples of their own, as shares of the time that the process was busy. */
const hottest = ({ nodes }: Profiler.Profile): string => {
  const samples = new Map<string, number>()
  for (const { callFrame: { functionName, lineNumber, url }, hitCount = 0 } of nodes) {
    if (functionName === "(idle)") continue
    const place = url && ` ${url.replace(/.*\/(node_modules|packages)\//, "")}:${lineNumber + 1}`
    const name = (functionName || "(anonymous)") + place
    samples.set(name, (samples.get(name) ?? 0) + hitCount)
  }
  const total = [...samples.values()].reduce((sum, count) => sum + count, 0)
  return [...samples]
    .sort(([, a], [, b]) => b - a)
    .slice(0, 20)
    .map(([name, count]) => `${(100 * count / total).toFixed(1).padStart(6)} %  ${name}`)
    .join("\n")
}

export interface Profile {
  /** Drops the samples so far. */
  readonly restartProfile: () => Promise<void>
  /** Ends the profile, saves it and sums it up. */
  readonly saveProfile: () => Promise<string>
}

/** Samples this process from now on. */
export const startProfile = async (path: string): Promise<Profile> => {
  const session = new Session()
  session.connect()
  await session.post("Profiler.enable")
  await session.post("Profiler.start")
  return {
    restartProfile: () => session.post("Profiler.stop").then(() => session.post("Profiler.start")),
    saveProfile: async () => {
      const { profile } = await session.post("Profiler.stop")
      mkdirSync(dirname(path), { recursive: true })
      writeFileSync(path, JSON.stringify(profile))
      return `${path}\n${hottest(profile)}`
    }
  }
}
