// When values that are held back go out. Times are milliseconds, and are passed in.
import { checkCount, checkTime, type ToMillis } from "../options/checks.js"
import type { AnyEvent } from "../wire/events.js"
import { progressOf, stepOf } from "../wire/payloads.js"

type NonEmpty<A> = readonly [A, ...Array<A>]

/** One value of calm traffic, or a burst in the order of arrival. The two share no field, so neither is forgotten. */
export type Aggregated<A> =
  | { readonly _tag: "Single", readonly value: A }
  | { readonly _tag: "Batch", readonly values: NonEmpty<A> }

/** The options of the policies. Each reads those that it knows, and throws an `InputError` failure for a wrong one. */
export interface BatchingOptions {
  readonly threshold?: number | undefined
  readonly size?: number | undefined
  readonly maxSize?: number | undefined
  readonly window?: unknown
  readonly maxWindow?: unknown
}

/** One run of an operator. `since` is when the oldest of the `held` values came. */
export interface BatchingPolicy<A, B> {
  /** With this many values held, they are due, and no more are read. */
  readonly capacity: number
  /** The longest that a value may be held. */
  readonly patience: number
  /** Leaves out held values that newer ones have made needless. */
  readonly compact?: (held: Array<A>) => Array<A>
  /** When the held values must go out. It changes nothing. */
  readonly due: (held: ReadonlyArray<A>, since: number) => number
  /** Takes at least one value off the front of `held`, and gives what goes out. */
  readonly release: (held: Array<A>, since: number, now: number) => Array<B>
}

/** Cuts values into arrays of `size`. What is left over stays, unless it is all that there is. */
const cut = <A>(held: Array<A>, size: number): Array<NonEmpty<A>> => {
  const taken = held.splice(0, held.length - held.length % size || size)
  return Array.from(
    { length: Math.ceil(taken.length / size) },
    (_, index) => taken.slice(index * size, (index + 1) * size) as [A, ...Array<A>]
  )
}

/** Single values at once while traffic is calm. In a burst, one batch for each window. */
export const aggregating = <A>(options: BatchingOptions, toMillis?: ToMillis): BatchingPolicy<A, Aggregated<A>> => {
  const threshold = checkCount("threshold", options.threshold, 10, 1)
  const window = checkTime("window", options.window, 500, 1, toMillis)
  const capacity = checkCount("maxSize", options.maxSize, 1000, 1)
  let current = { start: -Infinity, count: 0, followsBurst: false }
  const windowAt = (time: number): typeof current => {
    const passed = Math.floor((time - current.start) / window)
    if (passed === 0) return current
    const followsBurst = passed === 1 && current.count >= threshold
    return { start: followsBurst ? current.start + window : time, count: 0, followsBurst }
  }
  const isBurst = ({ count, followsBurst }: typeof current, held: ReadonlyArray<A>): boolean =>
    followsBurst || count + held.length >= threshold
  return {
    capacity,
    patience: window,
    due: (held, since) => isBurst(windowAt(since), held) ? windowAt(since).start + window : -Infinity,
    release: (held, since) => {
      current = windowAt(since)
      const before = held.length
      const out = isBurst(current, held)
        ? cut(held, capacity).map((values): Aggregated<A> => ({ _tag: "Batch", values }))
        : held.splice(0).map((value): Aggregated<A> => ({ _tag: "Single", value }))
      current.count += before - held.length
      return out
    }
  }
}

/** Batches of one size. The window doubles after each full one, and starts anew after one that is not full. */
export const batching = <A>(options: BatchingOptions, toMillis?: ToMillis): BatchingPolicy<A, NonEmpty<A>> => {
  const shortest = checkTime("window", options.window, 100, 1, toMillis)
  const longest = checkTime("maxWindow", options.maxWindow, Math.max(shortest, 1000), shortest, toMillis)
  const size = checkCount("size", options.size, 10, 1)
  let window = shortest
  return {
    capacity: size,
    patience: longest,
    due: (_, since) => since + window,
    release: (held) => {
      window = held.length < size ? shortest : Math.min(window * 2 ** Math.floor(held.length / size), longest)
      return cut(held, size)
    }
  }
}

/** Holds nothing back. What has piled up behind a slow consumer goes out as one chunk. */
export const atOnce = <A>(): BatchingPolicy<A, A> => ({
  capacity: 256,
  patience: 0,
  due: () => -Infinity,
  release: (held) => held.splice(0)
})

const isProgress = (event: AnyEvent): boolean => progressOf(event) !== undefined

/** A step's progress can be taken back, and another step's then shows again. So each keeps its own latest. */
const sourceOf = (event: AnyEvent): string => `${event.taskId} ${stepOf(event) ?? ""}`

/** The first progress at once, then the latest of each window. Other events pass at once, in order. */
export const coalescing = <A extends AnyEvent>(
  options: BatchingOptions,
  toMillis?: ToMillis
): BatchingPolicy<A, A> => {
  const window = checkTime("window", options.window, 100, 1, toMillis)
  let shownAt = -Infinity
  return {
    capacity: 256,
    patience: window,
    compact: (held) => {
      const latest = new Map<string, A>()
      for (const event of held) if (isProgress(event)) latest.set(sourceOf(event), event)
      return held.filter((event) => !isProgress(event) || latest.get(sourceOf(event)) === event)
    },
    // Another event takes the held progress out with it. If it overtook, its commit would pass a value never shown.
    due: (held) => held.every(isProgress) ? shownAt + window : -Infinity,
    release: (held, _, now) => {
      if (held.some(isProgress)) shownAt = now
      return held.splice(0)
    }
  }
}
