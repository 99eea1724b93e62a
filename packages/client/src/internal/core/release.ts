// When the operators let go of what they hold. Times are milliseconds, and are passed in.
import { TaskEvent } from "@effect-taskbridge/protocol"
import type { NonEmptyReadonlyArray } from "effect/Array"
import * as Option from "effect/Option"
import type { Aggregated } from "../../Operators.js"

/** One run of an operator. `since` is when the oldest of the `held` values came. */
export interface Policy<A, B> {
  /** With this many values held, they are due, and no more are read. */
  readonly capacity: number
  /** The longest that a value may be held, even if the clock is set back. */
  readonly patience: number
  /** Leaves out held values that newer ones have made needless. */
  readonly compact?: (held: Array<A>) => Array<A>
  /** When the held values must go out. It changes nothing. */
  readonly due: (held: ReadonlyArray<A>, since: number) => number
  /** Takes at least one value off the front of `held`, and gives what goes out. */
  readonly release: (held: Array<A>, since: number, now: number) => Array<B>
}

/** Cuts values into arrays of `size`. What is left over stays, unless it is all that there is. */
const cut = <A>(held: Array<A>, size: number): Array<NonEmptyReadonlyArray<A>> => {
  const taken = held.splice(0, held.length - held.length % size || size)
  return Array.from(
    { length: Math.ceil(taken.length / size) },
    (_, index) => taken.slice(index * size, (index + 1) * size) as [A, ...Array<A>]
  )
}

export const aggregate = <A>(threshold: number, window: number, capacity: number): Policy<A, Aggregated<A>> => {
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

export const batch = <A>(size: number, shortest: number, longest: number): Policy<A, NonEmptyReadonlyArray<A>> => {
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
export const atOnce = <A>(): Policy<A, A> => ({
  capacity: 256,
  patience: 0,
  due: () => -Infinity,
  release: (held) => held.splice(0)
})

const isProgress = (event: TaskEvent.TaskEvent): boolean =>
  event._tag === "TaskProgress" && Option.isSome(TaskEvent.progress(event))

export const coalesceProgress = <A extends TaskEvent.TaskEvent>(window: number): Policy<A, A> => {
  let shownAt = -Infinity
  return {
    capacity: 256,
    patience: window,
    compact: (held) => {
      const latest = new Map<string, A>()
      for (const event of held) if (isProgress(event)) latest.set(event.taskId, event)
      return held.filter((event) => latest.get(event.taskId) === event || !isProgress(event))
    },
    // Another event takes the held progress out with it. If it overtook, its commit would pass a value never shown.
    due: (held) => held.every(isProgress) ? shownAt + window : -Infinity,
    release: (held, _, now) => {
      if (held.some(isProgress)) shownAt = now
      return held.splice(0)
    }
  }
}
