/** A Redis connection that fails fast while Redis is away, and comes back by itself. */
import { BackendError } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import { Redis } from "ioredis"
import type { Script } from "./scripts.js"

export type Reply<A> = Effect.Effect<A, BackendError.BackendError>

export interface Connection {
  readonly redis: Redis
  /** How often the connection has been made. */
  readonly generation: () => number
  readonly call: <A>(send: (redis: Redis) => Promise<A>) => Reply<A>
  readonly run: <A>(
    script: Script,
    keys: ReadonlyArray<string>,
    args: ReadonlyArray<string | number | Buffer>
  ) => Reply<A>
}

const patience = 5000

export const reconnectDelay = (attempt: number): number => Math.min(50 * attempt, 500)

export const connect = (
  url: string,
  role: string
): Effect.Effect<Connection, BackendError.BackendError, Scope.Scope> =>
  Effect.gen(function*() {
    const { host } = new URL(url)
    const fork = Runtime.runFork(yield* Effect.runtime<never>())
    const log = (entry: Effect.Effect<void>): void => void fork(Effect.annotateLogs(entry, { redis: host, role }))
    const redis = yield* Effect.acquireRelease(
      Effect.sync(() =>
        new Redis(url, {
          // Nothing is queued or sent twice behind our back: the server decides what to repeat.
          enableOfflineQueue: false,
          maxRetriesPerRequest: 0,
          autoResendUnfulfilledCommands: false,
          autoResubscribe: false,
          commandTimeout: patience,
          disconnectTimeout: 200,
          retryStrategy: reconnectDelay,
          // After a failover the old primary is a replica, and its name leads to the new one.
          reconnectOnError: (error) => error.message.includes("READONLY")
        })),
      (redis) => Effect.sync(() => redis.removeAllListeners("close").disconnect())
    )

    let generation = 0
    let up = false
    // Only messages are kept of errors, because ioredis attaches the command, and with it passwords and users' data.
    let problem = "no answer"
    redis.on("error", (error: NodeJS.ErrnoException) => problem = error.message || String(error.code))
    redis.on("ready", () => {
      if (generation++ > 0) log(Effect.logInfo("Redis is back"))
      up = true
    })
    redis.on("close", () => {
      if (up) log(Effect.logWarning("Redis is away"))
      up = false
    })

    yield* Effect.async<void, BackendError.BackendError>((resume) => {
      const timer = setTimeout(() => {
        resume(new BackendError.BackendError({ message: `Cannot use Redis at ${host}: ${problem}` }))
      }, patience)
      const ready = (): void => {
        clearTimeout(timer)
        resume(Effect.void)
      }
      if (up) ready()
      else redis.once("ready", ready)
      return Effect.sync(() => clearTimeout(timer))
    })

    let quietUntil = 0
    const toError = (error: unknown): BackendError.BackendError => {
      const message = `Redis at ${host} failed: ${(error as Error).message}`
      if (up && performance.now() > quietUntil) {
        quietUntil = performance.now() + patience
        log(Effect.logWarning(message))
      }
      return new BackendError.BackendError({ message })
    }
    const call: Connection["call"] = (send) => Effect.tryPromise({ try: () => send(redis), catch: toError })

    // A link that has died without a word shows only when something is sent on it.
    const watchdog = setInterval(() => {
      const asked = generation
      if (!up) return
      redis.ping().catch((error: Error) => {
        if (up && asked === generation && error.message === "Command timed out") redis.disconnect(true)
      })
    }, patience)
    yield* Effect.addFinalizer(() => Effect.sync(() => clearInterval(watchdog)))

    return {
      redis,
      generation: () => generation,
      call,
      run: <A>({ sha, source }: Script, keys: ReadonlyArray<string>, args: ReadonlyArray<string | number | Buffer>) =>
        call(() =>
          redis.evalsha(sha, keys.length, ...keys, ...args).catch((error: Error) => {
            if (!error.message.startsWith("NOSCRIPT")) throw error
            return redis.eval(source, keys.length, ...keys, ...args)
          }) as Promise<A>)
    }
  })
