/** A sorted set of places. It lies in short arrays, so that a change moves few elements however many there are. */
import type { Place } from "../../TaskRegistry.js"

export const compare = (a: Place, b: Place): number =>
  a.position - b.position || (a.taskId < b.taskId ? -1 : Number(a.taskId > b.taskId))

/** The first index whose place is not before `place`. */
const search = (length: number, at: (index: number) => Place, place: Place): number => {
  let [low, high] = [0, length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (compare(at(middle), place) < 0) low = middle + 1
    else high = middle
  }
  return low
}

const longestRun = 512

export class Places {
  /** Only a sole one is ever empty. */
  private readonly runs: Array<Array<Place>> = [[]]

  get isEmpty(): boolean {
    return this.runs[0]!.length === 0
  }

  private locate(place: Place): readonly [nth: number, run: Array<Place>, index: number] {
    const nth = search(this.runs.length - 1, (index) => this.runs[index]!.at(-1)!, place)
    const run = this.runs[nth]!
    return [nth, run, search(run.length, (index) => run[index]!, place)]
  }

  add(place: Place): void {
    const [nth, run, index] = this.locate(place)
    run.splice(index, 0, place)
    if (run.length > longestRun) this.runs.splice(nth + 1, 0, run.splice(longestRun / 2))
  }

  /** The place must be in the set. */
  remove(place: Place): void {
    const [nth, run, index] = this.locate(place)
    run.splice(index, 1)
    if (run.length === 0 && this.runs.length > 1) this.runs.splice(nth, 1)
  }

  /** The last `limit` places before `bound` that pass a test, the last first. */
  before(bound: Place, limit: number, passes: (place: Place) => boolean): Array<Place> {
    const found: Array<Place> = []
    for (let [nth, run, index] = this.locate(bound); found.length < limit;) {
      if (index === 0) {
        if (nth === 0) break
        run = this.runs[--nth]!
        index = run.length
      }
      if (passes(run[--index]!)) found.push(run[index]!)
    }
    return found
  }
}
