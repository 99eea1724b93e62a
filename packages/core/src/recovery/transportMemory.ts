// What a client has learnt about which transports get through, so that each new observation need not learn it again.
import { setBounded } from "../bounded.js"
import type { Failure } from "../errors/failure.js"
import type { TransportName } from "../options/settings.js"
import { meansBlocked } from "./fallback.js"

const rememberedEntries = 10_000

/** What all observations of a client share. */
export class TransportMemory {
  /** Until when each transport counts as blocked, by transport and caller. */
  readonly blockedUntil: Map<string, number> = new Map()
  /** Until when each counts as slow, likewise: a poll beside it answered, and it has not since. */
  readonly slowUntil: Map<string, number> = new Map()
  /** When each transport last gave any observation a first frame. */
  readonly connectedAt: Partial<Record<TransportName, number>> = {}

  constructor(readonly rememberMillis: number) {}
}

/**
 * How the transports have fared in one observation. One that failed counts as blocked only when a fallback connects in
 * the same round: before that, the whole network may be at fault.
 */
export class TransportHistory {
  private maybeBlocked: ReadonlyArray<TransportName> = []
  private everConnected: ReadonlyArray<TransportName> = []
  private firstRound = true

  constructor(readonly memory: TransportMemory, private readonly callerId: string) {}

  private key(name: TransportName): string {
    return `${name} ${this.callerId}`
  }

  /** Only an observation's first round goes by the memory. "From the top" means the very top. */
  isBlocked(name: TransportName, now: number): boolean {
    return this.firstRound && (this.memory.blockedUntil.get(this.key(name)) ?? -Infinity) > now
  }

  isSlow(name: TransportName, now: number): boolean {
    return (this.memory.slowUntil.get(this.key(name)) ?? -Infinity) > now
  }

  /** A poll that starts at once proves nothing, so the time is not made longer while it runs. */
  wasOvertaken(name: TransportName, now: number): void {
    const { rememberMillis, slowUntil } = this.memory
    if (!this.isSlow(name, now)) setBounded(slowUntil, this.key(name), now + rememberMillis, rememberedEntries)
  }

  hasConnected(name: TransportName): boolean {
    return this.everConnected.includes(name)
  }

  fellBackFrom(name: TransportName, failure: Failure): void {
    const neverWorked = this.firstRound && !this.hasConnected(name) &&
      (failure.reason === "Network" || failure.reason === "Closed")
    if (neverWorked || meansBlocked(failure)) this.maybeBlocked = [...this.maybeBlocked, name]
  }

  connected(name: TransportName, now: number): void {
    const { blockedUntil, connectedAt, rememberMillis, slowUntil } = this.memory
    for (const blocked of this.maybeBlocked) {
      setBounded(blockedUntil, this.key(blocked), now + rememberMillis, rememberedEntries)
    }
    blockedUntil.delete(this.key(name))
    slowUntil.delete(this.key(name))
    connectedAt[name] = now
    this.maybeBlocked = []
    if (!this.hasConnected(name)) this.everConnected = [...this.everConnected, name]
  }

  roundEnded(): void {
    this.maybeBlocked = []
    this.firstRound = false
  }
}
