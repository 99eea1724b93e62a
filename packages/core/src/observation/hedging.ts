// When to poll beside a connection that has given no first frame. Such a poll is called a hedge.
import type { ChainEntry } from "../recovery/chain.js"
import type { TransportHistory } from "../recovery/transportMemory.js"

/** Decides for all attempts of one observation. */
export class Hedging {
  /** `Working`: a hedge has answered, and nothing better has since. `Failed`: one failed in this round. */
  state: "Untried" | "Working" | "Failed" = "Untried"

  constructor(private readonly history: TransportHistory) {}

  /**
   * Whether an attempt may get a hedge. Not when a shared socket reconnects: in an outage its observations should wait
   * for it, and not meet the server with a thousand polls.
   */
  allows({ hedgeAfter, name, shared }: ChainEntry): boolean {
    return hedgeAfter < Infinity && this.state !== "Failed" && !(shared && this.history.hasConnected(name))
  }

  /**
   * When the hedge of an attempt starts. One that worked goes on at once, beside the next attempt and for the next
   * tasks. While this transport answers other observations, this one is only queued behind them, and polls would add to
   * the load.
   */
  dueAt({ hedgeAfter, name }: ChainEntry, beganAt: number): number {
    if (this.state === "Working" || this.history.isSlow(name, beganAt)) return beganAt
    return Math.max(beganAt, this.history.memory.connectedAt[name] ?? beganAt) + hedgeAfter
  }
}
