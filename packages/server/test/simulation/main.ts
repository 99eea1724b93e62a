/** `npm run simulate:server -- [cases] [first seed]` */
import { simulate } from "./simulate.js"

const [cases = 100_000, first = 0] = process.argv.slice(2).map(Number)
if (!Number.isInteger(cases) || cases < 1 || !Number.isInteger(first)) throw new RangeError("Give whole numbers.")
const counts = simulate(first, cases)
for (const what of Object.keys(counts).sort()) console.log(String(counts[what]).padStart(9), what)
console.log(`${cases} cases from seed ${first} hold.`)
