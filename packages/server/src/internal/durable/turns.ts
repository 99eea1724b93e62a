/**
 * Lets a durable handler's steps, sleeps and questions go on one at a time, in the order in which they ended. Between
 * two, the handler runs as far as it can. So a replay lets the same branch win each race, and concurrent branches
 * reach their names in the same order, which gives each the same occurrence as before.
 */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import { currentTimers } from "../realTime.js"

/** Waits until no one with a lower `order` does. Equal orders keep their sequence. */
export type Turn = (order: number) => Effect.Effect<void>

interface Waiter {
  readonly order: number
  go: (() => void) | undefined
}

export const makeTurns: Effect.Effect<Turn> = Effect.map(FiberRef.get(currentTimers), (timers) => {
  const line: Array<Waiter> = []

  const serve = (): void => {
    while (line.length > 0 && line[0]?.go === undefined) line.shift()
    const next = line.shift()
    if (next === undefined) return void (serving = false)
    next.go?.()
    timers.nextTurn(serve)
  }
  let serving = false

  const placeFor = (order: number): number => {
    let [low, high] = [0, line.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if (line[middle]!.order <= order) low = middle + 1
      else high = middle
    }
    return low
  }

  return (order) =>
    Effect.async((resume) => {
      const waiter: Waiter = { order, go: () => resume(Effect.void) }
      line.splice(placeFor(order), 0, waiter)
      if (!serving) timers.nextTurn(serve)
      serving = true
      return Effect.sync(() => waiter.go = undefined)
    })
})
