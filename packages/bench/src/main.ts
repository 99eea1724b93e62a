import { join } from "node:path"
import { parseArgs } from "node:util"
import { groups, onRequest, standard } from "./groups/index.js"
import { Bench, root, type Settings } from "./harness/Bench.js"
import { circumstances, table, writeResults } from "./harness/report.js"
import type { Row } from "./harness/row.js"

const usage = `Usage: npm run bench -- [group...] [options]

Groups that run when none is named: ${Object.keys(standard).join(", ")}.
Only by name: ${Object.keys(onRequest).join(", ")}.

  --scale N    Multiplies every count. Default: 1.
  --rounds N   Measured rounds after the warm-up. Default: 5.
  --profile    Saves CPU profiles of our contestants in .cache/profiles, and prints their hottest functions.
  --write      Puts the results into docs/reference/performance.md.`

/** A group that takes this long hangs. */
const groupLimitMinutes = 10

const quit = (message: string, code: number): never => {
  console.error(message)
  process.exit(code)
}

const readArguments = (): Settings & { readonly names: ReadonlyArray<string>, readonly write: boolean } => {
  const { positionals, values } = parseArgs({
    allowPositionals: true,
    options: {
      scale: { type: "string", default: "1" },
      rounds: { type: "string", default: "5" },
      profile: { type: "boolean", default: false },
      write: { type: "boolean", default: false },
      help: { type: "boolean", default: false }
    }
  })
  if (values.help) quit(usage, 0)
  const { profile, write } = values
  const [scale, rounds] = [Number(values.scale), Number(values.rounds)]
  const unknown = positionals.find((name) => !groups.has(name))
  if (unknown !== undefined) throw new Error(`There is no group named ${JSON.stringify(unknown)}.`)
  if (!(scale > 0 && scale <= 10)) throw new Error("--scale takes a number above 0, up to 10.")
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error("--rounds takes a whole number, 1 or more.")
  if (write && (scale !== 1 || rounds < 5 || profile)) {
    throw new Error("--write takes only real figures: full scale, 5 rounds or more, and no profiler.")
  }
  return { names: positionals.length > 0 ? positionals : Object.keys(standard), profile, rounds, scale, write }
}

let running: Bench | undefined

const runGroup = async (name: string, settings: Settings): Promise<ReadonlyArray<Row>> => {
  const bench = running = new Bench(name, settings)
  const hung = new Promise<never>((_, reject) => {
    const timer = setTimeout(reject, groupLimitMinutes * 60_000, new Error(`No end in ${groupLimitMinutes} minutes`))
    bench.defer(() => clearTimeout(timer))
  })
  return Promise.race([groups.get(name)!(bench), hung]).finally(() => bench.close())
}

const options = await Promise.resolve().then(readArguments).catch((error) => quit(`${error.message}\n\n${usage}`, 2))
// Redis and Python would outlive us.
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => void Promise.resolve(running?.close()).finally(() => process.exit(130)))
}

const since = (start: number): string => `${Math.round((performance.now() - start) / 1000)} s`
const verdicts: Array<boolean> = []
console.log(`${circumstances()}; scale ${options.scale}, ${options.rounds} rounds`)
const report = async (name: string): Promise<void> => {
  const start = performance.now()
  try {
    const rows = await runGroup(name, options)
    console.log(`\n## ${name} (${since(start)})\n\n${table(rows)}`)
    verdicts.push(...rows.flatMap((row) => row.result?.met ?? []))
    if (options.write) writeResults(join(root, "docs/reference/performance.md"), name, rows, options.rounds)
  } catch (error) {
    console.error(`\n## ${name} failed\n\n${(error as Error).message}`)
    process.exitCode = 1
  }
}

// These measure sizes, not times, so the slowest of them can run beside the others.
const untimed = options.names.filter((name) => ["flood", "idle-mux", "bundle"].includes(name))
const inTurn = async (names: ReadonlyArray<string>): Promise<void> => {
  for (const name of names) await report(name)
}
await inTurn(options.names.filter((name) => name !== "reconnects" && !untimed.includes(name)))
await Promise.all([inTurn(options.names.filter((name) => name === "reconnects")), inTurn(untimed)])
console.log(`\n${verdicts.filter(Boolean).length} of ${verdicts.length} targets met, in ${since(0)}.`)
