// Turns the client's plain options into services.
import {
  authFailure,
  checkpointFailure,
  defaultLimits,
  exponentialDelay,
  type Failure,
  MemoryStore,
  pathsWithPrefix,
  standardPaths,
  TokenCache,
  tokenMillis,
  tokenUnavailable
} from "@effect-taskbridge/core"
import { type Store as OpenStore, StoreError } from "@effect-taskbridge/io"
import { AuthError, CheckpointError } from "../api/errors.js"
import type { ClientOptions } from "../api/options.js"
import type { CheckpointStore } from "../api/stores.js"
import type { Awaitable, Io, Services, Store } from "./context.js"

/** `setTimeout` fires at once for a longer time than this. */
const longestTimer = 2 ** 31 - 1

export const realClock: Services["clock"] = {
  now: () => performance.now(),
  date: () => Date.now(),
  timer: (millis, done) => {
    const timer = millis > longestTimer ? undefined : setTimeout(done, Math.ceil(millis))
    return () => clearTimeout(timer)
  }
}

/** Gets a token or a ticket from a user's function. `otherwise` names any failure but an `AuthError`. */
export const secretFrom = async (source: () => unknown, otherwise: (cause: unknown) => Failure): Promise<string> => {
  let secret: unknown
  try {
    secret = await source()
  } catch (cause) {
    throw cause instanceof AuthError ? authFailure(cause.reason, cause.message, { cause }) : otherwise(cause)
  }
  if (typeof secret === "string" && secret !== "") return secret
  throw authFailure("Rejected", "The token or ticket is empty or no string")
}

/** A plain client has one caller. */
const caller = { id: "" }

const authorizationOf = ({ scheme = "Bearer", token }: ClientOptions, io: Io): Services["authorization"] => {
  if (typeof token !== "function") return () => token ? `${scheme} ${token}` : undefined
  const headers = new TokenCache<Awaitable<string>>()
  // A token is kept until it is refused, so every fetch after the first success is a refresh.
  let forceRefresh = false
  const fetchInTime = () =>
    new Promise((resolve, reject) => {
      const cancel = realClock.timer(tokenMillis, () => reject(new Error(`No token came in ${tokenMillis / 1000} s`)))
      void (async () => token({ forceRefresh }))().then(resolve, reject).then(cancel)
    })

  return (wasRefused) => {
    const known = headers.get(caller, wasRefused)
    if (known !== undefined) return known
    const unavailable = (cause: unknown) => authFailure("Unavailable", tokenUnavailable, { cause })
    const header = secretFrom(fetchInTime, unavailable).then((secret) => `${scheme} ${secret}`)
    const keep = headers.fetching(caller, io.isolatesCalls ? undefined : header)
    const settle = (value?: string) => {
      forceRefresh ||= value !== undefined
      keep(value)
    }
    header.then(settle, () => settle())
    return header
  }
}

export const storeFailure = (error: unknown): Failure =>
  error instanceof StoreError
    ? checkpointFailure(error.reason, error.message, { cause: error.cause })
    : checkpointFailure(
      error instanceof CheckpointError ? error.reason : "Unavailable",
      `The checkpoint store failed: ${error instanceof Error ? error.message : String(error)}`,
      { cause: error }
    )

const storeOf = (store: (CheckpointStore & Partial<OpenStore>) | undefined): Store => {
  if (store === undefined) return Object.assign(new MemoryStore(), { writeInterval: 0 })
  const attempt = async <A>(work: () => A): Promise<Awaited<A>> => {
    try {
      return await work()
    } catch (error) {
      throw storeFailure(error)
    }
  }
  return {
    load: async (key) => await attempt(() => store.load(key)) ?? undefined,
    save: (key, text) => attempt(() => store.save(key, text)),
    clear: (key) => attempt(() => store.clear(key)),
    writeInterval: store.writeInterval,
    onHurry: store.onHurry
  }
}

const asText = (values: Readonly<Record<string, unknown>>) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [name, String(value)]))

const warn = (message: string) => console.warn(message)

export const servicesOf = (options: ClientOptions, io: Io, ready: OpenStore | undefined): Services => {
  const { headers = {}, namespace = "", query = {}, retry = {}, routes } = options
  return {
    clock: realClock,
    caller,
    namespace,
    routes: typeof routes === "string" ? pathsWithPrefix(routes) : { ...standardPaths, ...routes },
    headers: asText(headers),
    query: asText(query),
    authorization: authorizationOf(options, io),
    store: storeOf(ready ?? options.store as never),
    gate: io.gate,
    limits: {
      streamRetries: retry.streamRetries ?? defaultLimits.streamRetries,
      commandRetries: retry.commandRetries ?? defaultLimits.commandRetries,
      maxRetryAfter: retry.maxRetryAfter ?? defaultLimits.maxRetryAfter
    },
    nextDelay: (_, retries) => exponentialDelay(retry, retries, Math.random()),
    isRetryable: ({ retryable }) => retryable,
    freshId: () =>
      Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join(""),
    report: (notice) => {
      if (notice._tag === "CheckpointDamaged") warn(`TaskBridge: ${notice.key}: ${notice.description}.`)
    },
    warn
  }
}
