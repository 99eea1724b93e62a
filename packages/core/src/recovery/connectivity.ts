// How the connectivity gate follows the network and the app's lifecycle.
import { type Procedure, sleep } from "../procedures/procedure.js"
import type { Clock } from "../procedures/time.js"

/** What the two monitors say. */
export interface Conditions {
  readonly online: boolean
  readonly visible: boolean
}

/** The rule's one choice. */
export interface ConnectivityOptions {
  /** Let go of all connections while the app is hidden. Default: false. */
  readonly disconnectWhenHidden?: boolean | undefined
}

/** `Disconnect`: drop the connection and wait at the gate. `Reconnect`: stop waiting, for the gate or for a backoff. */
export type GateSignal = "Disconnect" | "Reconnect"

/** Whether connections may be open. */
export const allowsConnections = (conditions: Conditions, options: ConnectivityOptions = {}): boolean =>
  conditions.online && (conditions.visible || !options.disconnectWhenHidden)

/** What a change of conditions calls for, if anything. */
export const signalFor = (
  before: Conditions,
  now: Conditions,
  options: ConnectivityOptions = {}
): GateSignal | undefined => {
  if (!allowsConnections(now, options)) return allowsConnections(before, options) ? "Disconnect" : undefined
  return !before.online || (now.visible && !before.visible) ? "Reconnect" : undefined
}

const firstGap = 1000
const longestGap = 8000
const calmAfter = 30_000

/** Against flapping: the first return counts at once, later ones keep a gap that doubles until all is calm again. */
export class FlapGuard {
  private reopenedAt = -Infinity
  private gap = firstGap

  /** Waits until the gate may open again. Stop it if the conditions change meanwhile. */
  public *wait(clock: Clock): Procedure<never> {
    const since = clock.now() - this.reopenedAt
    if (since < this.gap) yield* sleep(this.gap - since)
    this.gap = since >= calmAfter ? firstGap : Math.min(this.gap * 2, longestGap)
    this.reopenedAt = clock.now()
  }
}
