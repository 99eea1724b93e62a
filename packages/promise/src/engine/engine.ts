// One client: what its calls share, and the beginning and end of each.
import { clientSettings, ClientState, inputFailure } from "@effect-taskbridge/core"
import { type Store as OpenStore, sweepMillis } from "@effect-taskbridge/io"
import type { ClientOptions } from "../api/options.js"
import type { ReadyStore } from "../api/stores.js"
import type { Context, Io, Services } from "./context.js"
import { commonHandlers } from "./handlers.js"
import { Scope } from "./scope.js"
import { servicesOf, storeFailure } from "./services.js"

/** What differs between Node and browsers. */
export interface Platform {
  /** Fills in the platform's own defaults. */
  readonly options?: (given: ClientOptions) => ClientOptions
  readonly io: (options: ClientOptions) => Io
  /** Gives nothing for a store of the other platform. */
  readonly store: (store: ReadyStore) => OpenStore | undefined
}

/** Runs calls on one client. They fail with core's `Failure`, a signal's reason, or what a user's function threw. */
export interface Engine {
  /**
   * Runs one call, and settles once that has let go of all that it held. An abort closes its scope with the signal's
   * reason. `services` replace the client's own for this call.
   */
  readonly call: <A>(
    work: (scope: Scope) => Promise<A>,
    options?: { readonly signal?: AbortSignal | undefined, readonly services?: Partial<Services> | undefined }
  ) => Promise<A>
  /** Ends all calls with an `AbortError`, writes the checkpoints and closes all connections. */
  readonly close: () => Promise<void>
}

/** Checks the options and opens the store. The scope is the client's own. */
const open = async (platform: Platform, given: ClientOptions): Promise<Scope> => {
  const options = platform.options?.(given) ?? given
  const state = new ClientState(clientSettings(options))
  const { store } = options
  let ready: OpenStore | undefined
  if (store !== undefined && !("load" in Object(store))) {
    ready = platform.store(store as ReadyStore)
    if (ready === undefined) {
      throw inputFailure(
        "Option",
        "This store does not exist here. Use fileStore() in Node, indexedDbStore() in a browser, " +
          "or an object with load, save and clear."
      )
    }
    await ready.sweep().catch((error) => {
      ready?.close?.()
      throw storeFailure(error)
    })
  }

  // `promise-server` gives its own, for calls inside its process.
  const io = (options as { readonly "~io"?: Io })["~io"] ?? platform.io(options)
  const scope: Scope = new Scope({
    state,
    io,
    services: servicesOf(options, io, ready),
    turns: new Map(),
    onClientClose: (finalizer) => scope.defer(finalizer),
    fail: () => {}
  }, commonHandlers)
  scope.defer(io.close)
  if (ready !== undefined) {
    const sweeping = setInterval(() => ready.sweep().catch(() => {}), sweepMillis)
    // In Node, a script that never closes its client must still end.
    sweeping.unref?.()
    scope.defer(() => {
      clearInterval(sweeping)
      ready.close?.()
    })
  }
  return scope
}

/** For a platform that isolates calls: a state that shares only what is settled. */
const isolated = ({ checkpoints, settings, transportMemory }: ClientState): ClientState =>
  Object.assign(new ClientState(settings), { checkpoints, transportMemory })

export const makeEngine = (platform: Platform, options: ClientOptions): Engine => {
  /** How to stop each running call, and its end. */
  const running = new Map<(reason: unknown) => void, Promise<unknown>>()
  let client: Scope | undefined
  let opening: Promise<Scope> | undefined
  let closing: Promise<void> | undefined
  const closedError = () => new DOMException("The client is closed.", "AbortError")

  // A store that could not be opened is tried again by the next call.
  const opened = () =>
    opening ??= open(platform, options).then((scope) => client = scope, (error) => {
      opening = undefined
      throw error
    })

  const call: Engine["call"] = async (work, { services, signal } = {}) => {
    signal?.throwIfAborted()
    if (closing !== undefined) throw closedError()
    let stop!: (reason: unknown) => void
    const abort = () => stop(signal?.reason)
    let scope: Scope | undefined
    let early: { readonly reason: unknown } | undefined
    const stopped = new Promise<never>((_, reject) =>
      stop = (reason) => {
        if (scope) return scope.close(reason)
        early = { reason }
        reject(reason)
      }
    )
    const outcome = (async () => {
      const { context: shared } = await Promise.race([client ?? opened(), stopped])
      if (early) throw early.reason
      const context: Context = {
        ...shared,
        services: services ? { ...shared.services, ...services } : shared.services,
        state: shared.io.isolatesCalls ? isolated(shared.state) : shared.state,
        fail: stop
      }
      return work(scope = new Scope(context, commonHandlers))
    })()
    running.set(stop, outcome)
    signal?.addEventListener("abort", abort)
    try {
      return await outcome
    } finally {
      scope?.close()
      running.delete(stop)
      signal?.removeEventListener("abort", abort)
    }
  }

  const close = async () => {
    for (const stop of running.keys()) stop(closedError())
    await Promise.allSettled([...running.values(), opening])
    // A manual commit can come after its observation has closed.
    for (const writer of client?.context.state.checkpoints.open ?? []) {
      const warning = await client!.run(writer.close())
      if (warning !== undefined) client!.context.services.warn(warning)
    }
    client?.close()
  }
  return { call, close: () => closing ??= close() }
}
