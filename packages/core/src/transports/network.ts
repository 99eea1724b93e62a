// What the transports and the commands need of a shell.
import type { Caller, Target } from "../calls/address.js"
import type { Settings } from "../options/settings.js"
import { asking, type StepOf } from "../procedures/procedure.js"
import type { Clock } from "../procedures/time.js"

/** A `POST` if it has a body, and otherwise a `GET`. */
export interface HttpRequest {
  readonly url: string
  readonly headers: Readonly<Record<string, string>>
  /** JSON text, or a form. */
  readonly body?: string | FormData | undefined
}

/** An answer whose body is yet to be read. */
export interface HttpResponse {
  readonly status: number
  /** By name in lower case. */
  readonly header: (name: string) => string | undefined
}

/** How a socket ended. */
export type Closure =
  | { readonly _tag: "Closed", readonly code: number, readonly reason: string }
  /** The upgrade was answered with another status than 101. */
  | { readonly _tag: "Rejected", readonly status: number, readonly retryAfter: string | undefined }
  | { readonly _tag: "Failed", readonly cause: unknown }
  /** It did not open, and the platform does not say why, as in a browser. */
  | { readonly _tag: "Unexplained" }
  /** A frame was larger than `maxFrameBytes`. */
  | { readonly _tag: "TooLarge" }

/** An open socket. */
export interface Socket {
  readonly send: (text: string) => void
  /** Stops and restarts reading. Where that is not possible, the client closes a socket that outruns its consumer. */
  readonly flow?: { readonly pause: () => void, readonly resume: () => void } | undefined
}

/** What to open, and whom to tell. Callbacks, because a step for each frame costs most of the speed. */
export interface SocketRequest {
  /** With the scheme `ws:` or `wss:`. */
  readonly url: string
  readonly caller: Caller
  /** To be sent where the platform can. */
  readonly headers: Readonly<Record<string, string>>
  /** True where the token travels in a frame, so that the socket needs no other credentials. */
  readonly authInBand: boolean
  readonly maxFrameBytes: number
  readonly onOpen: (socket: Socket) => void
  readonly onFrame: (text: string) => void
  /**
   * Says that the socket is slow but not dead, so that its deadline starts anew: bytes came that make no whole message
   * yet, or it waits for its turn to open. Call it where the platform can tell. A ping is no such sign.
   */
  readonly onActivity?: (() => void) | undefined
  /** Calls after the first are ignored. */
  readonly onClose: (closure: Closure) => void
}

/** What is opened or taken here lasts until the nearest `scoped` step ends, or else the whole procedure. */
export interface NetworkSteps {
  /** Follows no redirect. It fails with whatever the platform gave as the cause, which must hold no header. */
  send(request: HttpRequest): HttpResponse
  /** The next bytes of an answer that `send` gave, or nothing at its end. It fails as `send` does. */
  read(response: HttpResponse): ReadonlyArray<Uint8Array> | undefined
  /** Begins to open a socket and answers. At the end it is dropped without waiting for the peer. */
  openSocket(request: SocketRequest): void
  /** Takes a place for an SSE connection or a waiting poll, and says whether one was free. */
  holdRequest(): boolean
  /** The `Authorization` header for a further request of the same connection. */
  reauthorize(): string | undefined
}

/** One of {@link NetworkSteps}. */
export type NetworkStep = StepOf<NetworkSteps>

export const askNetwork = /* @__PURE__ */ asking<NetworkSteps>()

/** What the transports of one client share. */
export interface Network {
  readonly settings: Settings
  readonly clock: Clock
}

/** What a transport is asked for. */
export interface TransportRequest extends Target {
  /** Send what comes strictly after this event. With none, start at the oldest. */
  readonly lastEventId: string | undefined
  /** For a transport of many requests: the cursor after the frames that it has given so far. */
  readonly cursor: () => string | undefined
  /** Says that bytes came which make no frame yet, so that a slow connection is not taken for a dead one. */
  readonly touch: () => void
  readonly livenessMillis: number
  readonly skipMalformed: boolean
  /** Set on a poll that runs beside a connection with no first frame yet: the `hedgeAfter` in force. */
  readonly hedgeAfterMillis?: number | undefined
}
