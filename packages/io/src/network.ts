/** A `POST` if it has a body, and otherwise a `GET`. */
export interface HttpRequest {
  readonly url: string
  /** With names in lower case. */
  readonly headers: Readonly<Record<string, string>>
  /** JSON text, or a form. */
  readonly body?: string | FormData | undefined
}

/** An answer whose body is yet to be read. */
export interface HttpResponse {
  readonly status: number
  /** By name in lower case. */
  readonly header: (name: string) => string | undefined
  /** Waits for the next bytes, and gives nothing at the end. What waits unread is bounded. */
  readonly read: () => Promise<ReadonlyArray<Uint8Array> | undefined>
}

/** A request that is under way. */
export interface Exchange {
  readonly response: Promise<HttpResponse>
  /** Does nothing once the body has been read to its end. */
  readonly abort: () => void
}

/** Starts a request. It follows no redirect to another origin, so that no header can get there. */
export type Send = (request: HttpRequest) => Exchange

/** How a socket ended. */
export type Closure =
  | { readonly _tag: "Closed", readonly code: number, readonly reason: string }
  /** The upgrade was answered with another status than 101. */
  | { readonly _tag: "Rejected", readonly status: number, readonly retryAfter: string | undefined }
  | { readonly _tag: "Failed", readonly cause: unknown }
  /** It did not open, and the server has not said why. */
  | { readonly _tag: "Unexplained" }
  /** A frame was larger than `maxFrameBytes`. */
  | { readonly _tag: "TooLarge" }

/** An open WebSocket. */
export interface Socket {
  readonly send: (text: string) => void
  /** Stops and restarts reading, where the platform can. */
  readonly flow?: { readonly pause: () => void, readonly resume: () => void } | undefined
}

/** Which WebSocket to open, and whom to tell. */
export interface SocketRequest {
  /** With the scheme `ws:` or `wss:`. */
  readonly url: string
  /** To be sent where the platform can. */
  readonly headers: Readonly<Record<string, string>>
  /** True where the token travels in a frame, so that the socket needs no other credentials. */
  readonly authInBand: boolean
  readonly maxFrameBytes: number
  readonly onOpen: (socket: Socket) => void
  readonly onFrame: (text: string) => void
  /** The connection is getting somewhere, though it has no whole frame yet. */
  readonly onActivity?: (() => void) | undefined
  /** May be called more than once. The first call counts. */
  readonly onClose: (closure: Closure) => void
}
