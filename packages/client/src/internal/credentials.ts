import * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as Redacted from "effect/Redacted"
import { type AuthError, InputError } from "../TaskBridgeError.js"
import type { Call } from "./call.js"
import type { Refresh } from "./client.js"
import { type Address, fitsHeader } from "./core/address.js"
import { setBounded } from "./core/bounded.js"

type Header = Redacted.Redacted | undefined

/** For this long, a 401 that was under way during a refresh shares its outcome. */
const lateMillis = 10_000
const rememberedRefreshes = 1024

export const revealed = (header: Header): string | undefined => header && Redacted.value(header)

/** The `Authorization` header of one call's attempts. */
export class Credentials {
  private sent: Header
  private sentSerial = 0
  private rejected = false

  constructor(private readonly call: Call) {}

  /** Says that the header last given out met a 401, so that the next one is refreshed. */
  reject(): void {
    this.rejected = true
  }

  /** The header for the next request. */
  next(): Effect.Effect<Header, AuthError | InputError> {
    return Effect.suspend(() => this.rejected ? this.refreshed() : this.ask(false)).pipe(
      Effect.flatMap((header) => {
        this.sent = header
        this.sentSerial = this.call.client.refreshes.serial
        this.rejected = false
        return fitsHeader(revealed(header) ?? "")
          ? Effect.succeed(header)
          : new InputError({
            reason: "Option",
            description: "The token cannot be sent: it must be printable ASCII, with no line break or space at its end."
          })
      })
    )
  }

  /** Takes the secrets of the current attempt out of a text. */
  scrub(address: Address, text: string): string {
    return address.target(this.sent).scrub(text)
  }

  private ask(forceRefresh: boolean): Effect.Effect<Header, AuthError> {
    return Effect.suspend(() =>
      this.call.auth?.header({ caller: this.call.caller, forceRefresh }) ?? Effect.succeed(undefined)
    )
  }

  // Calls share a refresh only if the same header was refused for the same caller, so no token can cross tenants.
  private refreshed(): Effect.Effect<Header, AuthError> {
    const { byHeader } = this.call.client.refreshes
    const key = JSON.stringify([this.call.caller.id, this.call.caller.attributes, revealed(this.sent)])
    return Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const other = byHeader.get(key)
        const ended = other?.ended
        return other !== undefined && (!ended || (ended.serial > this.sentSerial && now - ended.at < lateMillis))
          ? restore(this.join(other))
          : Effect.flatMap(this.startRefresh(key), ({ header }) => restore(Deferred.await(header)))
      })
    )
  }

  private join(refresh: Refresh): Effect.Effect<Header, AuthError> {
    return Effect.zipWith(Deferred.await(refresh.header), this.ask(false), (shared, own) =>
      // The source's own answer may be newer still. The shared one is for a source that keeps nothing.
      own !== undefined && revealed(own) === revealed(this.sent) ? shared : own)
  }

  /** Runs in the client's scope, so that the others do not lose the refresh if this call is interrupted. */
  private startRefresh(key: string): Effect.Effect<Refresh> {
    const { refreshes, scope } = this.call.client
    const refresh: Refresh = { header: Deferred.unsafeMake(FiberId.none) }
    setBounded(refreshes.byHeader, key, refresh, rememberedRefreshes)
    return Effect.interruptible(this.ask(true)).pipe(
      Effect.onExit((exit) =>
        Effect.flatMap(Clock.currentTimeMillis, (at) => {
          if (Exit.isSuccess(exit)) refresh.ended = { serial: ++refreshes.serial, at }
          else refreshes.byHeader.delete(key)
          return Deferred.done(refresh.header, exit)
        })
      ),
      Effect.exit,
      Effect.forkIn(scope),
      Effect.as(refresh)
    )
  }
}
