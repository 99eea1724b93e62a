import type { TaskBridgeError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"
import { setBounded } from "../core/bounded.js"
import { isBlockage } from "../core/fallback.js"

const rememberedEntries = 10_000

/**
 * One observation's part in the client's memory of blocked transports. A transport is only a suspect until a lesser
 * one connects in the same round: before that, the whole network may be at fault.
 */
export class Blockages {
  private suspects: ReadonlyArray<Transport.Name> = []
  private everConnected: ReadonlyArray<Transport.Name> = []
  private firstRound = true

  constructor(
    private readonly until: Map<string, number>,
    private readonly caller: string,
    private readonly rememberMillis: number
  ) {}

  private key(name: Transport.Name): string {
    return `${name} ${this.caller}`
  }

  /** Only an observation's first round goes by the memory. "From the top" means the very top. */
  skips(name: Transport.Name, now: number): boolean {
    return this.firstRound && (this.until.get(this.key(name)) ?? 0) > now
  }

  passedOver(name: Transport.Name, error: TaskBridgeError): void {
    const neverWorked = this.firstRound && !this.everConnected.includes(name) &&
      (error.reason === "Network" || error.reason === "Closed")
    if (neverWorked || isBlockage(error)) this.suspects = [...this.suspects, name]
  }

  connected(name: Transport.Name, now: number): void {
    for (const suspect of this.suspects) {
      setBounded(this.until, this.key(suspect), now + this.rememberMillis, rememberedEntries)
    }
    this.until.delete(this.key(name))
    this.suspects = []
    if (!this.everConnected.includes(name)) this.everConnected = [...this.everConnected, name]
  }

  restarted(): void {
    this.suspects = []
    this.firstRound = false
  }
}
