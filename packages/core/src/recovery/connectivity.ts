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
class FlapGuard {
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

/** What a {@link ConnectivityGate} needs of its shell. */
export interface GateControls {
  /** Opens or closes the latch at which attempts of this kind wait. Both are open at first. */
  readonly setOpen: (purpose: "observe" | "command", isOpen: boolean) => void
  /** Runs a procedure in the background. Gives the function that stops it. */
  readonly start: (procedure: Procedure<never>) => () => void
}

/** Opens and closes the gate as the conditions change. Commands wait for the network only, never for a hidden app. */
export class ConnectivityGate {
  private conditions: Conditions = { online: true, visible: true }
  private stopReopening: (() => void) | undefined
  private readonly flapGuard = new FlapGuard()
  private readonly listeners = new Set<(signal: GateSignal) => void>()

  constructor(
    private readonly clock: Clock,
    private readonly controls: GateControls,
    private readonly options?: ConnectivityOptions
  ) {}

  /** Takes what a monitor says. Any signal cancels a reopening that still waits. */
  follow(change: Partial<Conditions>): void {
    const before = this.conditions
    this.conditions = { ...before, ...change }
    this.controls.setOpen("command", this.conditions.online)
    const signal = signalFor(before, this.conditions, this.options)
    if (signal === undefined) return
    this.stopReopening?.()
    if (signal === "Disconnect") this.announce(signal)
    else this.stopReopening = this.controls.start(this.reopen())
  }

  /** Gives the function that unsubscribes. */
  subscribe(listener: (signal: GateSignal) => void): () => void {
    this.listeners.add(listener)
    return () => void this.listeners.delete(listener)
  }

  private *reopen(): Procedure<never> {
    yield* this.flapGuard.wait(this.clock)
    this.announce("Reconnect")
  }

  private announce(signal: GateSignal): void {
    this.controls.setOpen("observe", signal === "Reconnect")
    for (const listener of [...this.listeners]) listener(signal)
  }
}
