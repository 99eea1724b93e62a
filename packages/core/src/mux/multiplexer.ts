import type { ConnectionState } from "../calls/call.js"
import { WatchedState } from "../calls/watchedState.js"
import type { Procedure } from "../procedures/procedure.js"
import type { Inbox } from "../transports/inbox.js"
import type { Network, NetworkStep, TransportRequest } from "../transports/network.js"
import { SharedSocket } from "./sharedSocket.js"

/** The least time after a socket that failed to open. Observations whose jittered retries fall in it share one try. */
const spacingMillis = 250

/** What is kept for one caller. */
class CallerSockets extends WatchedState {
  readonly sockets = new Map<string, SharedSocket>()
  /** Observations that use the socket or wait to. */
  observers = 0
  /** The user holds its state, so it must stay. */
  watched = false
  failedAt = -Infinity
  /** For each task, the sockets in a row that broke before they served it. */
  readonly fruitless = new Map<string, number>()

  isIn(...tags: Array<ConnectionState["_tag"]>): boolean {
    return tags.includes(this.current._tag)
  }
}

/** A socket that a shell must keep for as long as the client lives, whatever becomes of the observation that asked. */
export interface NewSocket {
  readonly run: Procedure<NetworkStep>
  /** Call this when `run` has ended or was stopped. */
  readonly ended: () => void
}

/**
 * Requests share a socket when all that identifies them is the same. A named caller vouches for its changing tokens.
 * Without an id, only the token can tell two users apart.
 */
const identity = ({ authorization, caller, headers: { traceparent: _, ...headers }, url }: TransportRequest): string =>
  JSON.stringify([url("mux"), headers, caller.attributes, caller.id === "" && authorization])

/** A client's multiplexed sockets: the `mux` transport, and each caller's connection state. */
export class Multiplexer {
  private readonly callers = new Map<string, CallerSockets>()

  /** Subscribes on the caller's socket until the inbox is closed. Gives the socket if there was none. */
  join(network: Network, request: TransportRequest, inbox: Inbox): NewSocket | undefined {
    const own = this.of(request.caller.id)
    const key = identity(request)
    const existing = own.sockets.get(key)
    if (existing?.over === false) return void existing.add(request, inbox)

    const socket = new SharedSocket(network, request, own.set)
    own.sockets.set(key, socket)
    socket.add(request, inbox)
    const ended = () => {
      if (socket.failure?.retryable && !socket.established) own.failedAt = network.clock.now()
      if (own.sockets.get(key) === socket) {
        own.sockets.delete(key)
        // The state comes first, so that the observations' own "waiting to retry" follows it.
        if (own.sockets.size === 0 && !own.isIn("Offline")) {
          own.set({ _tag: "Closed", cause: socket.failure ?? "Stopped" })
        }
      }
      socket.close(own.fruitless)
      this.tidy(request.caller.id)
    }
    return { run: socket.run(own.failedAt + spacingMillis - network.clock.now()), ended }
  }

  /** The state of a caller's socket. */
  stateOf(callerId: string): WatchedState {
    const own = this.of(callerId)
    own.watched = true
    return own
  }

  /** Takes one observation's states. Only observations know of backoff and the gate, so the socket borrows those. */
  follow(callerId: string, startsOnMux: boolean): (state: ConnectionState) => void {
    let own: CallerSockets | undefined
    let onMux = startsOnMux
    return (state) => {
      if (state._tag === "Opening" || state._tag === "Closed") {
        onMux = state._tag === "Opening" && state.transport === "mux"
      }
      if (onMux && own === undefined) (own = this.of(callerId)).observers++
      if (own === undefined) return
      if (!onMux) {
        const waitsForNobody = --own.observers === 0 && own.isIn("WaitingToRetry", "Offline")
        if (waitsForNobody) own.set({ _tag: "Closed", cause: "Stopped" })
        own = undefined
        this.tidy(callerId)
      } else if (state._tag === "WaitingToRetry") {
        if (own.isIn("Closed", "Offline")) own.set(state)
      } else if (state._tag === "Offline" && [...own.sockets.values()].every(({ isEmpty }) => isEmpty)) {
        // One observation can wait at the gate while the socket serves the others.
        for (const socket of own.sockets.values()) socket.goOffline()
        if (!own.isIn("Offline")) own.set(state)
      }
    }
  }

  private of(callerId: string): CallerSockets {
    const own = this.callers.get(callerId) ?? new CallerSockets()
    this.callers.set(callerId, own)
    return own
  }

  private tidy(callerId: string): void {
    const own = this.callers.get(callerId)
    if (own?.observers === 0 && own.sockets.size === 0 && !own.watched) this.callers.delete(callerId)
  }
}
