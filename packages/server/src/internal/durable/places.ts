/**
 * Gives each step, sleep and question its place in the journal: its name and which occurrence of that name it is.
 *
 * Occurrences are counted as the handler reaches them, and `turns.ts` keeps that order the same in a replay. Newer code
 * can still change it between concurrent branches that share names, by adding or removing a step in them. So a note
 * says which branch made it, and is passed over by that branch's siblings. A branch is a fiber, and is known by its
 * first place.
 */
import { type Journal, keyOf, type Kind } from "./journal.js"

export interface Place {
  /** With its occurrence, as in `draft#1`. */
  readonly name: string
  readonly key: string
  /** The key of its branch's first place. */
  readonly branch: string
}

interface Count {
  /** All occurrences below this one are taken. */
  lowest: number
  readonly takenAbove: Set<number>
}

const withoutOccurrence = (key: string): string => key.slice(0, key.lastIndexOf("#"))

export const makeLocate = (journal: Journal): (kind: Kind, name: string, fiber: object) => Place => {
  const counts = new Map<string, Count>()
  const branches = new WeakMap<object, string>()
  const begun = new Set<string>()

  const belongsToSibling = (key: string, own: string | undefined): boolean => {
    const { branch } = journal.get(key)
    return own !== undefined && branch !== undefined && branch !== own && begun.has(branch) &&
      withoutOccurrence(branch) === withoutOccurrence(own)
  }

  return (kind, name, fiber) => {
    const count = counts.get(kind + name) ?? { lowest: 1, takenAbove: new Set() }
    const own = branches.get(fiber)
    let occurrence = count.lowest
    const keyAt = (nth: number): string => keyOf(kind, `${name}#${nth}`)
    while (count.takenAbove.has(occurrence) || belongsToSibling(keyAt(occurrence), own)) occurrence++
    count.takenAbove.add(occurrence)
    while (count.takenAbove.delete(count.lowest)) count.lowest++
    counts.set(kind + name, count)

    const key = keyAt(occurrence)
    const branch = own ?? key
    branches.set(fiber, branch)
    begun.add(branch)
    return { name: `${name}#${occurrence}`, key, branch }
  }
}
