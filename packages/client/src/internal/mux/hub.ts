import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Subscribable from "effect/Subscribable"
import * as SubscriptionRef from "effect/SubscriptionRef"
import type { ConnectionState } from "../../ConnectionState.js"
import type { TaskBridgeError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"
import { revealed } from "../credentials.js"
import type { Feed } from "../observe/feed.js"
import { toStream } from "../transports/inbox.js"
import type { Network } from "../transports/network.js"
import { Connection, tries } from "./connection.js"
import * as Errors from "./errors.js"
import type { Subscription } from "./subscription.js"

/** The least time after a socket that failed to open. Observations whose jittered retries fall in it share one try. */
const spacingMillis = 250

/** What the hub keeps for one caller. */
interface Line {
  readonly connections: Map<string, Connection>
  readonly state: SubscriptionRef.SubscriptionRef<ConnectionState>
  /** Observations that use the socket or wait to. */
  observers: number
  /** The user holds `state`, so the line must stay. */
  watched: boolean
  failedAt: number
  /** Sockets in a row that took subscriptions and then broke with no progress. */
  fruitless: number
}

/**
 * Requests share a socket when all that identifies them is the same. A named caller vouches for its changing tokens.
 * Without an id, only the token can tell two users apart.
 */
const identity = ({ authorization, caller, headers: { traceparent: _, ...headers }, url }: Transport.Request): string =>
  JSON.stringify([url("mux"), headers, caller.attributes, caller.id === "" && revealed(authorization)])

const feedOf = (connection: Connection, subscription: Subscription): Feed => ({
  take: () => subscription.inbox.take(),
  drop: () => connection.remove(subscription),
  gone: Effect.void
})

/** A client's multiplexed sockets: the `mux` transport, and each caller's connection state. */
export class Hub {
  readonly transport: Transport.Transport = { shared: true, connect: (request) => this.connect(request) }
  private readonly lines = new Map<string, Line>()

  constructor(private readonly network: Network, private readonly scope: Scope.Scope) {}

  state(caller: string): Subscribable.Subscribable<ConnectionState> {
    const line = this.line(caller)
    line.watched = true
    return line.state
  }

  /** Takes one observation's states. Only observations know of backoff and the gate, so the socket borrows those. */
  follow(caller: string, startsOnMux: boolean): (state: ConnectionState) => Effect.Effect<void> {
    let line: Line | undefined
    let onMux = startsOnMux
    return (state) => {
      if (state._tag === "Opening" || state._tag === "Closed") {
        onMux = state._tag === "Opening" && state.transport === "mux"
      }
      if (onMux && line === undefined) (line = this.line(caller)).observers++
      if (line === undefined) return Effect.void
      const { connections, state: shared } = line
      const replace = (...tags: Array<ConnectionState["_tag"]>) => (next: ConnectionState) =>
        Effect.flatMap(shared, ({ _tag }) => tags.includes(_tag) ? SubscriptionRef.set(shared, next) : Effect.void)
      if (!onMux) {
        const last = --line.observers === 0
        line = undefined
        this.tidy(caller)
        return last ? replace("WaitingToRetry", "Offline")({ _tag: "Closed", cause: "Stopped" }) : Effect.void
      }
      if (state._tag === "WaitingToRetry") return replace("Closed", "Offline")(state)
      // One observation can wait at the gate while the socket serves the others.
      if (state._tag !== "Offline" || [...connections.values()].some(({ isEmpty }) => !isEmpty)) return Effect.void
      for (const connection of connections.values()) connection.goOffline()
      return replace("Idle", "Opening", "Authenticating", "Connected", "WaitingToRetry", "Closed")(state)
    }
  }

  private line(caller: string): Line {
    let line = this.lines.get(caller)
    if (line === undefined) {
      const state = Effect.runSync(SubscriptionRef.make<ConnectionState>({ _tag: "Idle" }))
      this.lines.set(
        caller,
        line = { connections: new Map(), state, observers: 0, watched: false, failedAt: -Infinity, fruitless: 0 }
      )
    }
    return line
  }

  private tidy(caller: string): void {
    const line = this.lines.get(caller)
    if (line?.observers === 0 && line.connections.size === 0 && !line.watched) this.lines.delete(caller)
  }

  /** Subscribes on the caller's socket, and opens that if there is none. Run it uninterruptibly. */
  join(request: Transport.Request, wake: () => void): Effect.Effect<Feed> {
    return Effect.suspend(() => {
      const line = this.line(request.caller.id)
      const key = identity(request)
      const existing = line.connections.get(key)
      const connection = existing?.over === false ? existing : new Connection(this.network, request)
      line.connections.set(key, connection)
      const feed = feedOf(connection, connection.add(request, wake))
      return connection === existing
        ? Effect.succeed(feed)
        : Effect.as(Effect.forkIn(this.keep(request.caller.id, line, key, connection), this.scope), feed)
    })
  }

  private connect(request: Transport.Request): ReturnType<Transport.Connect> {
    return Stream.unwrapScoped(Effect.gen(this, function*() {
      const ready = yield* Effect.makeLatch()
      const feed = yield* Effect.acquireRelease(
        this.join(request, () => ready.unsafeOpen()),
        ({ drop }) => Effect.sync(drop)
      )
      return toStream(feed.take, ready)
    }))
  }

  /** Sockets that open and never deliver, as behind a proxy with a frame limit, must not hold the tasks for ever. */
  private judge(line: Line, connection: Connection, error: TaskBridgeError | undefined): TaskBridgeError | undefined {
    if (connection.progressed) line.fruitless = 0
    else if (connection.established && error?._tag === "TransportError" && ++line.fruitless >= tries) {
      line.fruitless = 0
      return Errors.refused("keeps breaking before it delivers", error)
    }
    return error
  }

  private keep(caller: string, line: Line, key: string, connection: Connection): Effect.Effect<unknown> {
    const setState = (state: ConnectionState) => SubscriptionRef.set(line.state, state)
    return Clock.currentTimeMillis.pipe(
      Effect.flatMap((now) => connection.run(Math.min(spacingMillis, line.failedAt + spacingMillis - now), setState)),
      Effect.interruptible,
      Effect.onExit((exit) =>
        Effect.gen(this, function*() {
          const error = this.judge(line, connection, Exit.isSuccess(exit) ? exit.value : undefined)
          if (error !== undefined && error.retryable && !connection.established) {
            line.failedAt = yield* Clock.currentTimeMillis
          }
          // The state comes first, so that the observations' own "waiting to retry" follows it.
          const current = line.connections.get(key) === connection && line.connections.size === 1
          if (current && (yield* line.state)._tag !== "Offline") {
            yield* setState({ _tag: "Closed", cause: error ?? "Stopped" })
          }
          if (line.connections.get(key) === connection) line.connections.delete(key)
          connection.fail(error ?? Errors.closed("was closed with its client"))
          this.tidy(caller)
        })
      )
    )
  }
}
