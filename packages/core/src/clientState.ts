import { Refreshes } from "./calls/credentials.js"
import { Checkpoints } from "./checkpoints/checkpoints.js"
import { Multiplexer } from "./mux/multiplexer.js"
import type { Settings } from "./options/settings.js"
import { TransportMemory } from "./recovery/transportMemory.js"

/** What all calls of one client share. */
export class ClientState {
  readonly checkpoints: Checkpoints = new Checkpoints()
  readonly refreshes: Refreshes = new Refreshes()
  readonly multiplexer: Multiplexer = new Multiplexer()
  readonly transportMemory: TransportMemory
  private heldRequests = 0

  constructor(readonly settings: Settings) {
    this.transportMemory = new TransportMemory(settings.rememberBlocked)
  }

  /** Takes one of the `maxHeldRequests` places. Gives the function that frees it, or nothing if all are taken. */
  holdRequest(): (() => void) | undefined {
    if (this.heldRequests >= this.settings.maxHeldRequests) return undefined
    this.heldRequests++
    return () => void this.heldRequests--
  }
}
