// The option types of `TaskBridge`, which exports them.
import type { Decoder, TaskEvent } from "@effect-taskbridge/protocol"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Redacted from "effect/Redacted"
import type { Attachment } from "../Attachment.js"
import type { PerCaller } from "../Caller.js"
import type * as Transport from "../Transport.js"

type JsonObject = Readonly<Record<string, unknown>>

/** How to stay connected. Set these for the client, and override them for one observation. */
export interface LinkOptions {
  /** The fallback chain, best first. Default: `["ws", "sse", "poll"]`. */
  readonly transports?: ReadonlyArray<Transport.Name> | undefined
  /** `ProgressiveSticky` (default) gives WebSocket and SSE 3 attempts each in a round, `FastCycle` one. */
  readonly strategy?: "ProgressiveSticky" | "FastCycle" | undefined
  /** A link that is silent for this long is dead. Default: 60 seconds. */
  readonly liveness?: Duration.DurationInput | undefined
  /** A WebSocket or SSE link with no first frame by then is passed over. Default: 5 seconds. */
  readonly firstFrameTimeout?: Duration.DurationInput | undefined
  /** After this long on a lesser transport, try the better ones again. Default: never. */
  readonly upgradeAfter?: Duration.DurationInput | undefined
  /** Report a frame that is no event and go on, instead of reading it again and then failing. Default: false. */
  readonly skipMalformed?: boolean | undefined
}

/** A client's options. */
export interface Options extends LinkOptions {
  /** The server, with `http:` or `https:`. It may have a path. */
  readonly baseUrl: string
  /** Sent with every request. `Redacted` values stay out of errors. */
  readonly headers?: PerCaller<Readonly<Record<string, string | Redacted.Redacted>>> | undefined
  /** Added to every URL. `Redacted` values stay out of errors. */
  readonly query?: PerCaller<Readonly<Record<string, string | Redacted.Redacted>>> | undefined
  /** Keeps these checkpoints apart from others in the same store. Give each consumer of a task its own. */
  readonly namespace?: PerCaller<string> | undefined
  /** The size limit for one event. Default: 16 MiB. */
  readonly maxEventBytes?: number | undefined
  /** For one try of a command. An upload gets a further second for every 20 kB. Default: 30 seconds. */
  readonly requestTimeout?: Duration.DurationInput | undefined
  /** How long a poll may wait for events, up to 60 seconds and half of `liveness`. Default: 25 seconds. */
  readonly pollWait?: Duration.DurationInput | undefined
  /** Events in one poll, from 1 to 500. Default: 500. */
  readonly pollPageSize?: number | undefined
  /** How many SSE links and waiting polls may be open. Further tasks poll without waiting. Default: no limit. */
  readonly maxHeldRequests?: number | undefined
  /** How long new observations pass over a transport that was found blocked. Default: 5 minutes. */
  readonly rememberBlocked?: Duration.DurationInput | undefined
  /** What the `mux` handshake tells the server about this app, such as `{ name: "shop", version: "2.1" }`. */
  readonly clientInfo?: Readonly<Record<string, string>> | undefined
  /** Send a `traceparent` header. Across origins the server must allow it. Default: false. */
  readonly propagateTraces?: boolean | undefined
}

/** One observation's options. */
export interface ObserveOptions extends LinkOptions {
  /** Start strictly after this event, whatever is stored. */
  readonly lastEventId?: string | undefined
  /** Start at the oldest event, whatever is stored. */
  readonly fromBeginning?: boolean | undefined
  /**
   * - `auto` (default): the checkpoint moves when the consumer comes back for more.
   * - `manual`: it moves on `bridge.commit`. Use this with operators that read ahead, such as `buffer` and `merge`.
   * - `none`: the store is neither read nor written.
   */
  readonly checkpoint?: "auto" | "manual" | "none" | undefined
}

/** A task to start. */
export interface StartRequest {
  readonly taskType: string
  readonly input?: JsonObject | undefined
  readonly metadata?: JsonObject | undefined
  readonly attachments?: ReadonlyArray<Attachment> | undefined
  /** Starts with the same id give the same task. Set it to be safe across restarts too. Default: a random one. */
  readonly clientRequestId?: string | undefined
}

/** The answer to a suspension. */
export interface Answer {
  /** One of the suspension's `allowedActions`. */
  readonly actionType: string
  readonly payload?: JsonObject | undefined
  readonly metadata?: JsonObject | undefined
  /** Actions with the same id count once. Default: a random one. */
  readonly clientActionId?: string | undefined
}

/** An answer, with the suspension that it is for. */
export interface Action extends Answer {
  readonly suspendId: string
}

/** The options of `run` and `result`. */
export interface ResultOptions<A, E1, R1, E2, R2> extends Omit<ObserveOptions, "checkpoint"> {
  /** Checks the result: an Effect Schema, a Standard Schema or a function. Without it the result is `unknown`. */
  readonly schema?: Decoder.Decoder<A> | undefined
  /** Runs for each event, in order, before the checkpoint passes it. */
  readonly onEvent?: ((event: TaskEvent.TaskEvent) => Effect.Effect<unknown, E1, R1>) | undefined
  /**
   * Gives the answer to a suspension, or nothing to leave it to someone else. It runs beside the stream, and is
   * interrupted when the task moves on without it.
   */
  readonly onSuspension?: ((suspension: TaskEvent.Suspension) => Effect.Effect<Answer | void, E2, R2>) | undefined
  readonly checkpoint?: "auto" | "none" | undefined
}
