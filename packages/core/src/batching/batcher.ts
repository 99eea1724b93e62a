import type { BatchingPolicy } from "./policies.js"

/** Holds values until their policy lets them out. A shell adds what comes, and calls `release` when it is `due`. */
export class Batcher<A, B> {
  /** The source has ended, so all that is held is due. */
  ended = false
  private held: Array<A> = []
  /** When the oldest and the newest of the held values came. */
  private since = 0
  private newest = 0

  constructor(private readonly policy: BatchingPolicy<A, B>) {}

  /** No more should be read until some have gone out. */
  get isFull(): boolean {
    return this.held.length >= this.policy.capacity
  }

  /** When values must go out. `Infinity` while none is held. */
  get due(): number {
    const { held, policy, since } = this
    if (held.length === 0) return Infinity
    return this.ended || this.isFull ? -Infinity : Math.min(policy.due(held, since), since + policy.patience)
  }

  add(values: Iterable<A>, now: number): void {
    this.newest = now
    if (this.held.length === 0) this.since = now
    for (const value of values) this.held.push(value)
    this.held = this.policy.compact?.(this.held) ?? this.held
  }

  release(now: number): Array<B> {
    const out = this.policy.release(this.held, this.since, now)
    // Less than the capacity was held before the newest values, so whatever is left came with them.
    this.since = this.newest
    return out
  }
}
