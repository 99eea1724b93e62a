import type * as Clock from "effect/Clock"
import type * as Effect from "effect/Effect"
import type * as Tracer from "effect/Tracer"
import type { ConnectionState } from "../../ConnectionState.js"
import type * as Transport from "../../Transport.js"
import type { Backoff } from "../backoff.js"
import type { Call } from "../call.js"
import type { Address } from "../core/address.js"
import type { Pacer } from "../core/pacer.js"
import type { Reader } from "../core/reader.js"
import type { LinkSettings } from "../core/settings.js"
import type { Credentials } from "../credentials.js"
import type { Blockages } from "./blockages.js"
import type { Ledger } from "./ledger.js"

/** One transport of the fallback chain. */
export interface Link {
  readonly name: Transport.Name
  readonly transport: Transport.Transport
  /** Its attempts in one round. */
  readonly attempts: number
  readonly isFirst: boolean
  /** The transport to fall back to. */
  readonly next: Transport.Name | undefined
}

/** How the holder of an `Observation` sees and steers a run. */
export interface Remote {
  readonly setState: (state: ConnectionState) => Effect.Effect<void>
  /** Set while an attempt on a lesser transport is open. */
  upgrade: (() => void) | undefined
}

/** What lasts through all attempts of one run of an `observe` stream. */
export interface Run {
  readonly call: Call
  readonly settings: LinkSettings
  readonly address: Address
  readonly chain: ReadonlyArray<Link>
  readonly clock: Clock.Clock
  readonly span: Tracer.Span
  readonly credentials: Credentials
  readonly backoff: Backoff
  readonly reader: Reader
  readonly pacer: Pacer
  /** Missing with `checkpoint: "none"`. */
  readonly ledger: Ledger | undefined
  readonly remote: Remote
  readonly blockages: Blockages
}
