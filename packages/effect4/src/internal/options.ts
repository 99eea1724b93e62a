// The option types of `TaskBridge`, which exports them, and their way to the engine.
import type * as Core from "@effect-taskbridge/core"
import * as Config from "effect/Config"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Redacted from "effect/Redacted"
import type { Attachment } from "../Attachment.js"
import type { Caller, PerCaller } from "../Caller.js"
import type { Decoder } from "./decode.js"

/** A client's options. */
export interface Options extends Core.ClientOptions<Duration.Input> {
  /** Sent with every request. `Redacted` values stay out of errors. */
  readonly headers?: PerCaller<Readonly<Record<string, string | Redacted.Redacted>>> | undefined
  /** Added to every URL. `Redacted` values stay out of errors. */
  readonly query?: PerCaller<Readonly<Record<string, string | Redacted.Redacted>>> | undefined
  /** Keeps these checkpoints apart from others in the same store. Give each consumer of a task its own. */
  readonly namespace?: PerCaller<string> | undefined
  /** Send a `traceparent` header. Across origins the server must allow it. Default: false. */
  readonly propagateTraces?: boolean | undefined
}

/** One observation's options. */
export type ObserveOptions = Core.ObserveOptions<Duration.Input>

/** A task to start. */
export interface StartRequest<Input extends object = Core.JsonObject> {
  readonly taskType: string
  readonly input?: Input | undefined
  readonly metadata?: Core.JsonObject | undefined
  /** What to find the task by in `list`, such as a chat's id: at most 8, of up to 200 characters. */
  readonly tags?: ReadonlyArray<string> | undefined
  readonly attachments?: ReadonlyArray<Attachment> | undefined
  /** Starts with the same id give the same task. Set it to be safe across restarts too. Default: a random one. */
  readonly clientRequestId?: string | undefined
}

/** The answer to a suspension. */
export interface Answer {
  /** One of the suspension's `allowedActions`. */
  readonly actionType: string
  readonly payload?: Core.JsonObject | undefined
  readonly metadata?: Core.JsonObject | undefined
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
  readonly schema?: Decoder<A> | undefined
  /** Runs for each event, in order, before the checkpoint passes it. */
  readonly onEvent?: ((event: Core.TaskEvent) => Effect.Effect<unknown, E1, R1>) | undefined
  /**
   * Gives the answer to a suspension, or nothing to leave it to someone else. It runs beside the stream, and is
   * interrupted when the question closes without it.
   */
  readonly onSuspension?: ((suspension: Core.Suspension) => Effect.Effect<Answer | void, E2, R2>) | undefined
  readonly checkpoint?: "auto" | "none" | undefined
}

/** Options of which each may be a `Config`, or one `Config` for them all. */
export type ConfigOptions<O = Options> =
  | Config.Config<O>
  | { readonly [K in keyof O]: O[K] | Config.Config<O[K]> }

export const readConfig = <O>(config: ConfigOptions<O>): Effect.Effect<O, Config.ConfigError> =>
  Config.isConfig(config) ? config as Config.Config<O> : Effect.all(Object.fromEntries(
    Object.entries(config).map(([name, value]) => [name, Config.isConfig(value) ? value : Effect.succeed(value)])
  )) as Effect.Effect<O, Config.ConfigError>

export const forCaller = <A>(value: PerCaller<A>, caller: Caller): A =>
  typeof value === "function" ? (value as (caller: Caller) => A)(caller) : value

type Timed = Required<Core.ClientOptions<symbol>>
type TimeName = { [Name in keyof Timed]: symbol extends Timed[Name] ? Name : never }[keyof Timed]

/** The compiler refuses this when core has a time that is missing here. */
const times: Record<TimeName, true> = {
  liveness: true,
  firstFrameTimeout: true,
  hedgeAfter: true,
  upgradeAfter: true,
  requestTimeout: true,
  pollWait: true,
  pollPause: true,
  rememberBlocked: true
}

type InMillis<O> = { readonly [Name in keyof O]: Name extends TimeName ? number | undefined : O[Name] }

/** What is no time stays as it is, for core to refuse by name. */
const toMillis = (input: unknown): unknown =>
  typeof input === "number" || input === undefined
    ? input
    : Option.match(Duration.fromInput(input as Duration.Input), { onNone: () => input, onSome: Duration.toMillis })

export const inMillis = <O extends object>(options: O): InMillis<O> =>
  Object.fromEntries(
    Object.entries(options).map(([name, value]) => [name, Object.hasOwn(times, name) ? toMillis(value) : value])
  ) as InMillis<O>
