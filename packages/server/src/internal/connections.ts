/** The open observer connections of this node: their limit, their heartbeats and their end at a shutdown. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Writable } from "node:stream"
import type { Principal } from "../Authenticator.js"
import * as metrics from "./metrics.js"
import { sleep, waitAtMost } from "./realTime.js"
import { type Refusal, shuttingDown, tooMany } from "./refusal.js"
import { hold } from "./scopes.js"
import type { Settings } from "./settings.js"

/** A transport sets these once it has something to write to. */
export interface Connection {
  heartbeat?: (now: number) => void
  /** Ends the connection in a way that makes the client come back. */
  dismiss?: (why: "shutdown" | "expired") => void
}

export interface Connections {
  /** Counts a connection against its owner until the scope closes. */
  readonly admit: (principal: Principal, transport: string) => Effect.Effect<Connection, Refusal, Scope.Scope>
  /** Takes a place, until the scope closes, for a socket that stays open between tasks. Tells if one was free. */
  readonly keep: (hangUp: () => void) => Effect.Effect<boolean, never, Scope.Scope>
  readonly drain: Effect.Effect<void>
}

/** Kept sockets count against no owner, so they have a bound of their own. */
const mostKept = 1024

export const makeConnections = (settings: Settings): Effect.Effect<Connections, never, Scope.Scope> =>
  Effect.gen(function*() {
    const open = new Map<Connection, { readonly principal: Principal, readonly uncount: () => void }>()
    const perOwner = new Map<string, number>()
    const kept = new Set<() => void>()
    const limit = settings.limits.connectionsPerOwner
    let draining = false

    // One timer serves all connections.
    yield* Clock.currentTimeMillis.pipe(
      Effect.map((now) => open.forEach(({ principal: { expiresAt } }, connection) => {
        if (expiresAt !== undefined && now >= expiresAt.getTime()) connection.dismiss?.("expired")
        else connection.heartbeat?.(now)
      })),
      Effect.delay(settings.heartbeat),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )

    const enter = (principal: Principal, transport: string): Effect.Effect<Connection, Refusal> =>
      Effect.suspend(() => {
        const count = perOwner.get(principal.owner) ?? 0
        if (draining) return shuttingDown()
        if (count >= limit) return tooMany(`You have ${limit} open connections. Close one and try again.`)
        const connection: Connection = {}
        perOwner.set(principal.owner, count + 1)
        open.set(connection, { principal, uncount: metrics.connected(transport) })
        return Effect.succeed(connection)
      })

    const leave = (connection: Connection, { owner }: Principal): void => {
      const count = (perOwner.get(owner) ?? 1) - 1
      if (count === 0) perOwner.delete(owner)
      else perOwner.set(owner, count)
      open.get(connection)?.uncount()
      open.delete(connection)
    }

    return {
      admit: (principal, transport) =>
        hold(enter(principal, transport), (connection) => Effect.sync(() => leave(connection, principal))),
      keep: (hangUp) =>
        hold(
          Effect.sync(() => !draining && kept.size < mostKept && kept.add(hangUp).has(hangUp)),
          () => Effect.sync(() => kept.delete(hangUp))
        ),
      drain: Effect.gen(function*() {
        draining = true
        // The last events of the tasks that just ended are still on their way to the observers.
        if (open.size > 0) yield* sleep(100)
        while (open.size > 0) {
          open.forEach((_, connection) => connection.dismiss?.("shutdown"))
          yield* sleep(10)
        }
      }).pipe(waitAtMost(3000), Effect.map(() => kept.forEach((hangUp) => hangUp())))
    }
  })

const corked: Array<Writable> = []
const uncorkAll = (): void => corked.splice(0).forEach((sink) => sink.uncork())

/** Lets what is written in this turn of the event loop share a system call, which costs more than making a frame. */
export const gather = (sink: Writable): Writable => {
  if (sink.writableCorked > 0) {
    // A full buffer would pass for a peer that is behind.
    if (sink.writableLength < sink.writableHighWaterMark / 2) return sink
    sink.uncork()
    sink.cork()
    return sink
  }
  sink.cork()
  if (corked.push(sink) === 1) setImmediate(uncorkAll)
  return sink
}

/** Writes at once, or gives false if the peer is behind. */
export const tryWrite = (sink: Writable, bytes: Uint8Array | string): boolean => {
  if (sink.destroyed || sink.writableEnded || sink.writableNeedDrain) return false
  sink.write(bytes)
  return true
}

/** Writes, and waits until the peer has room for more. This wait is all that a slow reader costs. */
export const write = (sink: Writable, bytes: Uint8Array | string): Effect.Effect<void> =>
  Effect.suspend(() => {
    if (sink.destroyed || sink.writableEnded) return Effect.interrupt
    return sink.write(bytes) ? Effect.void : Effect.async<void>((resume) => {
      const stop = (): void => void sink.off("drain", end).off("close", end)
      const end = (): void => {
        stop()
        resume(sink.destroyed ? Effect.interrupt : Effect.void)
      }
      sink.on("drain", end).on("close", end)
      return Effect.sync(stop)
    })
  })
