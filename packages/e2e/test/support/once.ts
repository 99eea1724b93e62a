// Work that test files in different processes share.
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { inject } from "vitest"

const claim = (folder) => {
  try {
    mkdirSync(folder)
    return true
  } catch (error) {
    if (error.code === "EEXIST") return false
    throw error
  }
}

/** The first caller of a run does the work. The others wait for it, and fail if it has failed. */
export const oncePerRun = async (name, work) => {
  const folder = join(inject("runFolder"), name)
  const [draft, outcome] = [join(folder, "draft"), join(folder, "outcome")]
  if (claim(folder)) {
    writeFileSync(draft, await work().then(() => "", String))
    renameSync(draft, outcome)
  }
  while (!existsSync(outcome)) await sleep(100)
  const failure = readFileSync(outcome, "utf8")
  if (failure !== "") throw new Error(failure)
}
