// What a call is made with. The Promise client makes all of it from its options; another shell may replace any part.
import type {
  ActionBody,
  Caller,
  CancelBody,
  ClientState,
  Clock,
  Ending,
  Failure,
  GateSignal,
  Inbox,
  ListQuery,
  Notice,
  PageQuery,
  RetryLimits,
  Routes,
  SocketRequest,
  StartBody,
  Target,
  TransportName,
  TransportRequest,
  TransportTraits,
  Upload
} from "@effect-taskbridge/core"
import type { Send } from "@effect-taskbridge/io"

/** A value, or a native Promise of it. */
export type Awaitable<A> = A | Promise<A>

/** Text under keys. It fails with a `CheckpointError` failure. */
export interface Store {
  readonly load: (key: string) => Awaitable<string | undefined>
  readonly save: (key: string, text: string) => unknown
  readonly clear: (key: string) => unknown
  readonly writeInterval?: number | undefined
  /** Tells when a write that waits should be made now. Gives the function that stops. */
  readonly onHurry?: ((listener: () => void) => () => void) | undefined
}

/** Holds attempts back. */
export interface Gate {
  /** Gives nothing if an attempt is allowed now, and otherwise a Promise of when it is. */
  readonly wait: (purpose: "observe" | "command", signal: () => AbortSignal) => Promise<void> | undefined
  /** For a gate that knows when conditions change. Gives the function that stops. */
  readonly subscribe?: ((listener: (signal: GateSignal) => void) => () => void) | undefined
}

/** A transport in place of a real one. */
export interface Transport extends Omit<TransportTraits, "replaced"> {
  /** Makes one attempt: pushes frames into the inbox, and ends it. Gives the function that drops the connection. */
  readonly connect: (request: TransportRequest, inbox: Inbox) => () => void
}

/** A command, with the body that all its tries share. */
export type Command =
  | { readonly name: "start", readonly body: StartBody }
  | { readonly name: "submitAction", readonly body: ActionBody }
  | { readonly name: "cancel", readonly body: CancelBody }
  | { readonly name: "list", readonly body: ListQuery }
  | { readonly name: "steps", readonly body: PageQuery }
  | { readonly name: "status" | "retry" }

/** The parts that can be replaced, for a client or for one call. They fail with core's `Failure`. */
export interface Services {
  readonly clock: Clock & {
    /** Gives the function that cancels it. */
    readonly timer: (millis: number, done: () => void) => () => void
  }
  readonly caller: Caller
  readonly namespace: string
  readonly routes: Routes
  readonly headers: Readonly<Record<string, string>>
  readonly query: Readonly<Record<string, string>>
  /** The whole `Authorization` header. After a 401 it is asked once with `forceRefresh`, for all calls that met it. */
  readonly authorization: (forceRefresh: boolean) => Awaitable<string | undefined>
  readonly store: Store
  readonly gate?: Gate | undefined
  readonly limits: RetryLimits
  /** The next delay, with its jitter, or nothing to stop. `retries` is 0 whenever the schedule starts anew. */
  readonly nextDelay: (failure: Failure, retries: number) => Awaitable<number | undefined>
  readonly isRetryable: (failure: Failure) => boolean
  /** An idempotency id that no other process makes. */
  readonly freshId: () => string
  readonly transports?: { readonly [Name in TransportName]?: Transport | undefined } | undefined
  /** Makes one try of a command, in place of HTTP. */
  readonly sendCommand?:
    | ((command: Command, target: Target, uploads: ReadonlyArray<Upload>, signal: AbortSignal) => Promise<unknown>)
    | undefined
  /** Is told when an attempt begins. What it gives is told the end, which is `undefined` if the call was stopped. */
  readonly onAttempt?: ((transport: TransportName) => (ending: Ending | undefined) => void) | undefined
  /** Must not throw. */
  readonly report: (notice: Notice) => void
  /** Whether `report` gets every frame as it came. */
  readonly rawFrames?: boolean | undefined
  readonly warn: (message: string) => void
}

/** A client's way to the network. */
export interface Io {
  readonly send: Send
  /** Begins to open a socket, and gives the function that drops it. */
  readonly openSocket: (request: SocketRequest, signal: () => AbortSignal) => Awaitable<() => void>
  /** Takes a place that clients of other tabs compete for too. Gives the function that frees it, if one was free. */
  readonly holdRequest?: () => Promise<(() => void) | undefined>
  /** In workerd, what one request has begun is dead to the next. So calls share nothing that is under way. */
  readonly isolatesCalls?: boolean
  readonly gate?: Gate | undefined
  readonly close: () => void
}

/** What a step's handler works with. */
export interface Context {
  readonly services: Services
  readonly state: ClientState
  readonly io: Io
  /** For each key, the end of the last procedure that has asked for its turn. */
  readonly turns: Map<unknown, Promise<void>>
  /** Has a function called when the client closes. Gives the function that takes this back. */
  readonly onClientClose: (finalizer: () => void) => () => void
  /** Ends the call, which throws this. */
  readonly fail: (error: unknown) => void
}
