// The fallback chain of one observation.
import { inputFailure } from "../errors/failure.js"
import type { ConnectionSettings, TransportName } from "../options/settings.js"

/** What a shell knows of a transport. */
export interface TransportTraits {
  /** It keeps one connection for many observations, and watches that connection's deadlines itself. */
  readonly shared?: boolean | undefined
  /** Left out of the chain. */
  readonly disabled?: boolean | undefined
  /** Scripted, replayed or the user's own. Such a chain is hedged only on request. */
  readonly replaced?: boolean | undefined
}

/** One transport of the chain. */
export interface ChainEntry {
  readonly name: TransportName
  readonly shared: boolean
  /** Its attempts in one round. */
  readonly attempts: number
  readonly isFirst: boolean
  /** The transport to fall back to. */
  readonly next: TransportName | undefined
  /** How long it may take over its first frame before a poll runs alongside. */
  readonly hedgeAfter: number
}

const stickyAttempts = 3
const defaultHedgeAfter = 500

/** The transports to try, best first. Throws an `InputError` failure if all are disabled. */
export const makeChain = (
  { attempts, hedgeAfter, strategy, transports }: ConnectionSettings,
  traitsOf: (name: TransportName) => TransportTraits
): ReadonlyArray<ChainEntry> => {
  const names = transports.filter((name) => !traitsOf(name).disabled)
  if (names.length === 0) throw inputFailure("Option", `All of ${transports.join(", ")} are disabled: enable one.`)
  const patience = hedgeAfter ?? (names.some((name) => traitsOf(name).replaced) ? Infinity : defaultHedgeAfter)
  return names.map((name, index) => {
    const shared = traitsOf(name).shared ?? false
    const usual = name === "poll" || strategy === "FastCycle" ? 1 : stickyAttempts
    return {
      name,
      shared,
      attempts: attempts[name] ?? (shared ? Infinity : usual),
      isFirst: index === 0,
      next: names[index + 1],
      hedgeAfter: names.indexOf("poll") > index ? patience : Infinity
    }
  })
}
