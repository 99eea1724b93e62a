/**
 * A transport is one connection attempt: given a task and a cursor, it streams frames until it ends or fails.
 * It knows nothing of retry, fallback or checkpoints.
 */
import type { Paths } from "@effect-taskbridge/protocol"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Caller } from "./Caller.js"
import { forStream, statusError } from "./internal/core/status.js"
import { type TaskBridgeError, TransportError } from "./TaskBridgeError.js"

/** `mux` carries many tasks on one socket, and only this project's server has it. */
export type Name = "mux" | "ws" | "sse" | "poll"

/** Where one attempt goes, and with which credentials. */
export interface Target {
  /** Empty for a `start`. */
  readonly taskId: string
  readonly caller: Caller
  /** The full URL of an operation, with the client's `query`. */
  readonly url: (operation: keyof Paths.Paths) => string
  /** The client's `headers`, with names in lower case. */
  readonly headers: Readonly<Record<string, string>>
  readonly authorization: Redacted.Redacted | undefined
  /** Takes this target's secrets out of a text from the server, before it goes into an error. */
  readonly scrub: (text: string) => string
}

/** What a transport is asked for. */
export interface Request extends Target {
  /** Send what comes strictly after this event. With none, start at the oldest. */
  readonly lastEventId: string | undefined
  /** For a transport of many requests: the cursor after the frames that it has given so far. */
  readonly cursor: () => string | undefined
  /** For a transport of many requests: the header for the next one. */
  readonly reauthorize: Effect.Effect<Redacted.Redacted | undefined, TaskBridgeError>
  /** Says that bytes came which make no frame yet, so that a slow link is not taken for a dead one. */
  readonly touch: () => void
  readonly livenessMillis: number
  readonly skipMalformed: boolean
}

/**
 * An event or a control frame, as JSON text or already parsed; or {@link opened}. The client takes over a parsed
 * frame and writes to it, so give each object once.
 */
export type Frame = string | object | typeof opened

/** The frame that a transport may give when its link is open but the server has not accepted the subscription yet. */
export const opened: unique symbol = Symbol.for("@effect-taskbridge/client/Transport/opened")

/** Makes one attempt. The end of the stream is the end of the link, not of the task. */
export type Connect = (request: Request) => Stream.Stream<Frame, TaskBridgeError>

/** A way to reach a task's events. */
export interface Transport {
  readonly connect: Connect
  /**
   * Set by a transport that keeps one link for many observations. It then watches that link's deadlines itself, and
   * observations stay on it until it reports a refusal.
   */
  readonly shared?: boolean | undefined
  /** Left out of the fallback chain. */
  readonly disabled?: boolean | undefined
}

/** The tag of one transport. */
export const Transport = (name: Name): Context.Tag<Transport, Transport> =>
  Context.GenericTag(`@effect-taskbridge/client/Transport/${name}`)

/** Puts your own transport in place of a real one. To wrap a real one, see `Interceptor`. */
export const layer = (name: Name, transport: Transport): Layer.Layer<Transport> =>
  Layer.succeed(Transport(name), transport)

/** Takes a transport out of the chain, whatever the `transports` option says. */
export const layerDisabled = (name: Name): Layer.Layer<Transport> =>
  layer(name, {
    disabled: true,
    connect: () => Stream.fail(new TransportError({ reason: "Refused", description: `${name} is disabled` }))
  })

/** A limit on SSE links and waiting polls that reaches beyond one client, as a browser's does over its tabs. */
export interface HeldRequests {
  /** Takes a place for the scope, and says whether one was free. */
  readonly acquire: Effect.Effect<boolean, never, Scope.Scope>
}

/** The tag. By default only the `maxHeldRequests` option applies. */
export const HeldRequests: Context.Tag<HeldRequests, HeldRequests> = Context.GenericTag(
  "@effect-taskbridge/client/Transport/HeldRequests"
)

/** An HTTP answer that is not the one asked for. */
export interface Answer {
  readonly status: number
  /** The API's own code, such as `TASK_NOT_FOUND`. */
  readonly code?: string | undefined
  readonly message?: string | undefined
  /** The `Retry-After` header. */
  readonly retryAfter?: string | undefined
}

/** The error that the real transports make of an answer, for a transport of your own. `now` is in milliseconds. */
export const errorFor = (via: Name | "command", answer: Answer, now: number): TaskBridgeError => {
  const error = statusError(answer.status, answer, now)
  return via === "poll" || via === "command" ? error : forStream(via === "sse" ? "SSE" : "WebSocket", error)
}
