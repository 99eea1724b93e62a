// Turns plain options into the engine's Layers.
import type { BrowserTaskBridge } from "@effect-taskbridge/browser"
import {
  Auth,
  CheckpointStore,
  RetryPolicy,
  Routes,
  type TaskBridge,
  TaskBridgeError
} from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Record from "effect/Record"
import * as Redacted from "effect/Redacted"
import type * as Api from "../types/index.js"
import * as Plain from "./errors.js"

type StoreLayer = Layer.Layer<CheckpointStore.CheckpointStore, TaskBridgeError.CheckpointError>

/** What differs between Node and browsers. */
export interface Platform {
  readonly layer: (
    options: BrowserTaskBridge.Options
  ) => Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError>
  /** Gives nothing for a store of the other platform. */
  readonly store: (store: Api.ReadyStore) => StoreLayer | undefined
}

/** Calls a user's function, which may or may not be async. */
export const call = <A>(f: (signal: AbortSignal) => A | PromiseLike<A>): Effect.Effect<A, unknown> =>
  Effect.tryPromise({ try: async (signal) => f(signal), catch: (error) => error })

const secret = (f: (signal: AbortSignal) => string | PromiseLike<string>): Effect.Effect<Redacted.Redacted, unknown> =>
  call(f).pipe(
    Effect.mapError((cause) =>
      cause instanceof Plain.AuthError
        ? new TaskBridgeError.AuthError({ reason: cause.reason, description: cause.message, cause })
        : cause
    ),
    Effect.filterOrFail(
      (value) => typeof value === "string" && value !== "",
      () =>
        new TaskBridgeError.AuthError({ reason: "Rejected", description: "The token or ticket is empty or no string" })
    ),
    Effect.map(Redacted.make)
  )

const authLayer = ({ scheme = "Bearer", token }: Api.ClientOptions): Layer.Layer<never> => {
  if (typeof token !== "function") return token ? Auth.layerStatic(Redacted.make(token), { scheme }) : Layer.empty
  // A token is kept until it is refused, so every fetch after the first success is a refresh.
  let forceRefresh = false
  return Auth.layerRefreshing(
    () => Effect.tap(secret(() => token({ forceRefresh })), () => void (forceRefresh = true)),
    { scheme }
  )
}

const ownStore = (store: Api.CheckpointStore): CheckpointStore.CheckpointStore => {
  const attempt = <A>(f: () => A | PromiseLike<A>) =>
    Effect.mapError(call(f), (cause) =>
      new TaskBridgeError.CheckpointError({
        reason: cause instanceof Plain.CheckpointError ? cause.reason : "Unavailable",
        description: `The checkpoint store failed: ${cause instanceof Error ? cause.message : String(cause)}`,
        cause
      }))
  return {
    load: (key) => Effect.map(attempt(() => store.load(key)), Option.fromNullable),
    save: (key, text) => attempt(() => store.save(key, text)),
    clear: (key) => attempt(() => store.clear(key)),
    writeInterval: store.writeInterval
  }
}

const storeLayer = (
  platform: Platform,
  { store }: Api.ClientOptions
): Layer.Layer<never, TaskBridgeError.TaskBridgeError> => {
  if (store === undefined) return Layer.empty
  if ("load" in Object(store)) {
    return Layer.succeed(CheckpointStore.CheckpointStore, ownStore(store as Api.CheckpointStore))
  }
  return platform.store(store as Api.ReadyStore) ?? Layer.fail(
    new TaskBridgeError.InputError({
      reason: "Option",
      description: "This store does not exist here. Use fileStore() in Node, indexedDbStore() in a browser, " +
        "or an object with load, save and clear."
    })
  )
}

export const clientLayer = (
  platform: Platform,
  options: Api.ClientOptions
): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.TaskBridgeError> => {
  const { headers = {}, query = {}, retry = {}, routes = {}, ticket } = options
  return Layer.provide(
    platform.layer({
      ...options,
      headers: Record.map(headers, (value) => Redacted.make(value)),
      query: Record.map(query, (value) => Redacted.make(value)),
      ticket: ticket &&
        (({ authorization }) =>
          secret((signal) => ticket({ authorization: authorization && Redacted.value(authorization), signal })))
    }),
    [
      authLayer(options),
      storeLayer(platform, options),
      typeof routes === "string" ? Routes.layerPrefix(routes) : Routes.layer(routes),
      RetryPolicy.layer({ ...retry, schedule: RetryPolicy.exponential(retry) })
    ]
  )
}
