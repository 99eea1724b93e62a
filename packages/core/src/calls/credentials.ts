// The `Authorization` header of a call's requests, and the refresh that all calls share after a 401.
import { setBounded } from "../bounded.js"
import { inputFailure } from "../errors/failure.js"
import { asking, type Procedure, type StepOf } from "../procedures/procedure.js"
import { fitsHeader, scrub, type Target } from "./address.js"
import type { Call } from "./call.js"

/** One forced refresh, which several calls may wait for. */
export interface SharedRefresh {
  /** The shell calls this when the refresh ends, before it answers those who wait. */
  readonly ended: (succeeded: boolean) => void
}

/** How a call gets its header. `undefined` is no header. */
export interface AuthSteps {
  /** Asks the source, with no force. */
  header(): string | undefined
  /**
   * The first step with this `refresh` asks the source with `forceRefresh`, and every one gets that outcome. The work
   * belongs to the client, so that the others do not lose it when the first call is stopped.
   */
  refreshHeader(refresh: SharedRefresh): string | undefined
}

export type AuthStep = StepOf<AuthSteps>

const ask = /* @__PURE__ */ asking<AuthSteps>()

/** For this long, a 401 that was under way during a refresh shares its outcome. */
const lateMillis = 10_000
const rememberedRefreshes = 1024

interface Refresh extends SharedRefresh {
  succeeded?: { readonly serial: number, readonly at: number }
}

/** A client's refreshes that are running or ended a moment ago. */
export class Refreshes {
  /** Orders the refreshes against the headers that were handed out. */
  serial = 0
  readonly byHeader: Map<string, Refresh> = new Map()
}

/** The header of one call's requests. */
export class Credentials {
  private sent: string | undefined
  private sentSerial = 0
  private rejected = false

  constructor(private readonly call: Call, private readonly refreshes: Refreshes) {}

  /** Says that the header last given out met a 401, so that the next one is refreshed. */
  reject(): void {
    this.rejected = true
  }

  /** The header for the next request. */
  *next(): Procedure<AuthStep, string | undefined> {
    const header = this.rejected ? yield* this.refreshed() : yield* ask("header")
    this.sent = header
    this.sentSerial = this.refreshes.serial
    this.rejected = false
    if (fitsHeader(header ?? "")) return header
    throw inputFailure(
      "Option",
      "The token cannot be sent: it must be printable ASCII, with no line break or space at its end."
    )
  }

  /** Takes the call's secrets and its current token out of a text. */
  readonly scrub = (text: string): string => scrub(text, this.call.address, this.sent)

  /** The call's address, with the header last given out. */
  target(): Target {
    const { caller, headers, taskId, url } = this.call.address
    return { taskId, caller, url, headers, authorization: this.sent, scrub: this.scrub }
  }

  // Calls share a refresh only if the same header was refused for the same caller, so no token can cross tenants.
  private *refreshed(): Procedure<AuthStep, string | undefined> {
    const { address: { caller }, clock } = this.call
    const key = JSON.stringify([caller.id, caller.attributes, this.sent])
    const other = this.refreshes.byHeader.get(key)
    const done = other?.succeeded
    if (other === undefined || (done && (done.serial <= this.sentSerial || clock.now() - done.at >= lateMillis))) {
      return yield* ask("refreshHeader", this.beginRefresh(key))
    }
    const shared = yield* ask("refreshHeader", other)
    const own = yield* ask("header")
    // The source's own answer may be newer still. The shared one is for a source that keeps nothing.
    return own !== undefined && own === this.sent ? shared : own
  }

  private beginRefresh(key: string): Refresh {
    const { call: { clock }, refreshes } = this
    const refresh: Refresh = {
      ended: (succeeded) => {
        if (succeeded) refresh.succeeded = { serial: ++refreshes.serial, at: clock.now() }
        else refreshes.byHeader.delete(key)
      }
    }
    setBounded(refreshes.byHeader, key, refresh, rememberedRefreshes)
    return refresh
  }
}
