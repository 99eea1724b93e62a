// The long simulation: npm run simulate -- [cases] [first seed]
import { hedgedCases } from "./cases.js"
import { runSimulation } from "./simulate.js"

const [cases = 100_000, firstSeed = 100] = process.argv.slice(2).map(Number)
if (!Number.isInteger(cases) || cases < 1 || !Number.isInteger(firstSeed)) {
  console.error("Usage: npm run simulate -- [cases] [first seed], both whole numbers")
  process.exit(2)
}

const hedged = { cases: hedgedCases }
const totals = { cases: 0, attempts: 0, crashes: 0 }
for (let seed = firstSeed; totals.cases < cases; seed++) {
  const batch = await runSimulation(seed, Math.min(1000, cases - totals.cases), seed % 4 === 3 ? hedged : {})
  for (const key of Object.keys(totals)) totals[key] += batch[key]
  console.log(`seed ${seed}: ${totals.cases} cases, ${totals.attempts} attempts, ${totals.crashes} crashes, all held`)
}
