/**
 * The room on this node for requests that are being read and stored. A request takes room as its bytes come, and waits
 * when there is none. To rule out a deadlock it states the most that it may need, and gets more only while every
 * holder can still finish in some order (the banker's algorithm). One owner never gets all of the room.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"

/** Waits until the request may hold so many bytes in all. */
export type Grow = (bytes: number) => Effect.Effect<void>

export interface UploadRoom {
  /** Enters a request of at most `most` bytes. What it takes is given back when the scope closes. */
  readonly enter: (owner: string, most: number) => Effect.Effect<Grow, never, Scope.Scope>
}

interface Holder {
  readonly owner: string
  readonly most: number
  held: number
}

/** A request of up to this size never waits. It holds about as much as its socket's buffer does anyway. */
const smallRequest = 64 * 1024
const step = 256 * 1024
/** With the default limits, this leaves room for the largest request of another owner. */
const ownerShare = 3 / 5

const total = (holders: ReadonlyArray<Holder>): number => holders.reduce((sum, { held }) => sum + held, 0)

/** Whether each can finish with what is free and what those before it give back. They come by rising need. */
const canFinish = (holders: ReadonlyArray<Holder>, capacity: number): boolean => {
  let free = capacity - total(holders)
  return holders.every(({ held, most }) => (free += held) >= most)
}

export const makeUploadRoom = (capacity: number): UploadRoom => {
  const share = Math.ceil(capacity * ownerShare)
  const holders = new Set<Holder>()
  const waiting = new Map<Holder, { readonly wanted: number, readonly resume: () => void }>()

  const tryGrow = (holder: Holder, wanted: number): boolean => {
    const grown = { ...holder, held: wanted }
    const all = [...holders].filter((other) => other !== holder).concat(grown)
      .sort((a, b) => (a.most - a.held) - (b.most - b.held))
    if (!canFinish(all, capacity) || !canFinish(all.filter(({ owner }) => owner === holder.owner), share)) return false
    holder.held = wanted
    holders.add(holder)
    return true
  }

  /** The owner who holds least goes first, and then whoever has waited longest. */
  const leave = (holder: Holder): void => {
    if (!holders.delete(holder)) return
    const heldBy = new Map<string, number>()
    for (const { held, owner } of holders) heldBy.set(owner, (heldBy.get(owner) ?? 0) + held)
    const line = [...waiting].sort(([a], [b]) => (heldBy.get(a.owner) ?? 0) - (heldBy.get(b.owner) ?? 0))
    for (const [waiter, { resume, wanted }] of line) {
      if (!waiting.has(waiter) || !tryGrow(waiter, wanted)) continue
      waiting.delete(waiter)
      resume()
    }
  }

  const grow = (holder: Holder): Grow => (bytes) =>
    Effect.async((resume) => {
      const wanted = Math.min(Math.ceil(bytes / step) * step, holder.most)
      if (bytes <= smallRequest || wanted <= holder.held || tryGrow(holder, wanted)) return resume(Effect.void)
      waiting.set(holder, { wanted, resume: () => resume(Effect.void) })
      return Effect.sync(() => waiting.delete(holder))
    })

  return {
    enter: (owner, most) =>
      Effect.suspend(() => {
        // A request that is larger than a share reads on once it holds a whole one, which only one at a time can.
        const holder: Holder = { owner, most: Math.min(most, share), held: 0 }
        return Effect.as(Effect.addFinalizer(() => Effect.sync(() => leave(holder))), grow(holder))
      })
  }
}
