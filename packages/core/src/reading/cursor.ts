import { compareIds, isNumericId } from "../wire/eventId.js"

const recentIds = 4096

const isDigit = (code: number): boolean => code >= 48 && code <= 57

/**
 * Whether `id` has the shape of the numeric id `before` and is greater, as nearly every next id is. One pass over the
 * characters saves a regular expression and a comparison for each event.
 */
const plainlyFollows = (before: string, id: string): boolean => {
  if (id.length !== before.length) return false
  let difference = 0
  for (let i = 0; i < id.length; i++) {
    const a = before.charCodeAt(i)
    const b = id.charCodeAt(i)
    if (a === b) continue
    if (!isDigit(a) || !isDigit(b)) return false
    difference ||= b - a
  }
  return difference > 0
}

/** How far an observation has read, and which events are therefore repeats. */
export class Cursor {
  /** The id of the last new event. */
  last: string | undefined
  private highest: string | undefined
  /** Ids that have no order, in two generations: dropping a whole Set is cheaper than dropping its oldest entry. */
  private recent: Set<string> | undefined
  private older: Set<string> | undefined
  /**
   * The first two ids without an order: the starting cursor, if any, and the first event. To meet one again when it has
   * left the recent ids means that the server replays from further back than we recall.
   */
  private readonly anchors: Array<string> = []
  /** The first id that a hedge brought. The connection beside it replays from there. `true` while that is to come. */
  private hedgeAnchor: string | true | undefined
  /** Events are being passed over until a recent id shows that the replay has caught up. */
  replaying = false
  private followsReplays = true

  constructor(start: string | undefined) {
    if (start !== undefined) this.advance(start)
  }

  /** A new connection starts wherever the server chooses, so a replay that was under way is over. */
  reconnected(): void {
    this.replaying = false
  }

  /** A second connection starts here. The first will bring again whatever the second brings meanwhile. */
  hedged(): void {
    this.hedgeAnchor = true
  }

  /** This server repeats an old event without those after it, so passing over what follows would lose new ones. */
  distrustReplays(): void {
    this.followsReplays = false
  }

  /** Moves to the event if it is new, and says whether it was. */
  advance(id: string): boolean {
    const { highest } = this
    const follows = highest !== undefined && plainlyFollows(highest, id)
    if (follows || isNumericId(id)) {
      if (!follows && highest !== undefined && compareIds(id, highest) <= 0) return false
      this.highest = id
      this.replaying = false
    } else if (!this.remember(id)) {
      return false
    }
    this.last = id
    return true
  }

  private remember(id: string): boolean {
    if (this.recent?.has(id) || this.older?.has(id)) {
      this.replaying = false
      return false
    }
    const isAnchor = this.anchors.includes(id) || id === this.hedgeAnchor
    this.replaying ||= isAnchor && this.followsReplays
    if (isAnchor || this.replaying) return false
    if (this.anchors.length < 2) this.anchors.push(id)
    if (this.hedgeAnchor === true) this.hedgeAnchor = id
    if (this.recent === undefined || this.recent.size >= recentIds) {
      this.older = this.recent
      this.recent = new Set()
    }
    this.recent.add(id)
    return true
  }
}
