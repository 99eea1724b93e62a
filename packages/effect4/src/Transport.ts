/**
 * A transport is one connection attempt: given a task and a cursor, it streams frames until it ends or fails.
 * It knows nothing of retry, fallback or checkpoints.
 */
import * as Core from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { toError } from "./internal/errors.js"
import { type TaskBridgeError, TransportError } from "./TaskBridgeError.js"

/** `mux` carries many tasks on one socket, and only this project's server has it. */
export type Name = Core.TransportName

/** Where one attempt goes, and with which credentials. */
export interface Target extends Omit<Core.Target, "authorization"> {
  readonly authorization: Redacted.Redacted | undefined
}

/** What a transport is asked for. */
export interface Request extends Target, Omit<Core.TransportRequest, keyof Core.Target> {
  /** For a transport of many requests: the header for the next one. */
  readonly reauthorize: Effect.Effect<Redacted.Redacted | undefined, TaskBridgeError>
}

export { type Frame, opened } from "@effect-taskbridge/core"

/** Makes one attempt. The end of the stream is the end of the connection, not of the task. */
export type Connect = (request: Request) => Stream.Stream<Core.Frame, TaskBridgeError>

/** A way to reach a task's events. */
export interface Transport {
  readonly connect: Connect
  /**
   * Set by a transport that keeps one connection for many observations. It then watches that connection's deadlines
   * itself, and observations stay on it until it reports a refusal.
   */
  readonly shared?: boolean | undefined
  /** Left out of the fallback chain. */
  readonly disabled?: boolean | undefined
}

/** The key of one transport. */
export const Transport = (name: Name): Context.Service<Transport, Transport> =>
  Context.Service(`@effect-taskbridge/effect4/Transport/${name}`)

/** Puts your own transport in place of a real one. */
export const layer = (name: Name, transport: Transport): Layer.Layer<Transport> =>
  Layer.succeed(Transport(name), transport)

/** Takes a transport out of the chain, whatever the `transports` option says. */
export const layerDisabled = (name: Name): Layer.Layer<Transport> =>
  layer(name, {
    disabled: true,
    connect: () => Stream.fail(new TransportError({ reason: "Refused", description: `${name} is disabled` }))
  })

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
  const failure = Core.statusFailure(answer.status, answer, now)
  const isStream = via !== "poll" && via !== "command"
  return toError(isStream ? Core.asRefusalOf(via === "sse" ? "SSE" : "WebSocket", failure) : failure)
}
