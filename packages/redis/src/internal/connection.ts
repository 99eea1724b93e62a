/** A Redis connection that fails fast while Redis is away, and comes back by itself. */
import { BackendError } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import { Redis, type RedisOptions } from "ioredis"
import type { Socket } from "node:net"
import type { Address } from "./address.js"
import type { Script } from "./scripts/script.js"
import { makeWatchdog } from "./watchdog.js"

export type Reply<A> = Effect.Effect<A, BackendError.BackendError>

export type Argument = string | number | Buffer

export interface Connection {
  readonly redis: Redis
  /** The same, with what it sends in this turn of the event loop gathered into one write. */
  readonly gathering: () => Redis
  /** Has what is sent now written without waiting for the end of the turn. */
  readonly hurry: () => void
  /** Whether it leads to a primary that has taken our password and database. */
  readonly isUp: () => boolean
  readonly onUp: (listener: () => void) => void
  /** How often the connection has been made. */
  readonly generation: () => number
  /** `bytes` is the size of what is sent, if that is large. */
  readonly call: <A>(send: (redis: Redis) => Promise<A>, bytes?: number) => Reply<A>
  readonly run: <A>(script: Script, args: ReadonlyArray<Argument>, as?: "bytes") => Reply<A>
  /** Closes the socket, fails what is under way, and connects anew. */
  readonly drop: (why: string) => void
}

export interface Settings {
  readonly address: Address
  readonly prefix: string
  /** For how many milliseconds Redis may be silent. */
  readonly patience: number
  /** Told when the connection has gone silent or leads to a replica, which the node's others then will have too. */
  readonly onStale: (why: string) => void
}

const startLimit = 5000

class Client extends Redis {
  constructor(options: RedisOptions) {
    super(options)
    // ioredis hears a socket's first error only. A TLS socket can have a second, which would crash the process.
    this.on("connecting", () => setImmediate(() => (this.stream as Socket | undefined)?.on("error", constVoid)))
  }

  /** BullMQ makes its blocking connection with this, and would give it a name of its own. */
  override duplicate(): Redis {
    return new Client(this.options).on("error", constVoid)
  }
}

export const sizeOf = (args: ReadonlyArray<Argument>): number =>
  args.reduce<number>((sum, arg) => sum + (typeof arg === "number" ? 0 : arg.length), 0)

/** Why a server is of no use, by its `INFO`. A cluster works only if a hash tag keeps all keys in one slot. */
const objectionTo = (info: string, prefix: string): string | undefined => {
  if (/^loading:1/m.test(info)) return "it is still loading its data"
  if (/^role:(slave|replica)/m.test(info)) return "it is a read-only replica. Give the URL of the primary"
  if (/^redis_mode:sentinel/m.test(info)) return "it is a Sentinel. Give the URL of the primary"
  if (/^cluster_enabled:1/m.test(info) && !/\{.+\}/.test(prefix)) return "Redis Cluster is not supported"
  return undefined
}

export const connect = (
  { address: { host, options }, onStale, patience, prefix }: Settings,
  role: string
): Effect.Effect<Connection, BackendError.BackendError, Scope.Scope> =>
  Effect.gen(function*() {
    const fork = Runtime.runFork(yield* Effect.runtime<never>())
    const log = (entry: Effect.Effect<void>): void => void fork(Effect.annotateLogs(entry, { redis: host, role }))
    const listeners = new Set<() => void>()
    let generation = 0
    let up = false
    /** Tries since the connection was last up. ioredis's own count restarts at each socket, however useless. */
    let failures = 0
    /** The first cause of this try's failure. Only messages are kept, since ioredis's errors hold whole commands. */
    let problem: string | undefined
    let lastProblem = "no answer"

    const redis = yield* Effect.acquireRelease(
      Effect.sync(() =>
        new Client({
          connectTimeout: startLimit,
          ...options,
          // Nothing is queued or sent twice behind our back: the server decides what to repeat.
          enableOfflineQueue: false,
          maxRetriesPerRequest: 0,
          autoResendUnfulfilledCommands: false,
          autoResubscribe: false,
          enableReadyCheck: false,
          disableClientInfo: true,
          disconnectTimeout: 200,
          retryStrategy: () => Math.min(50 * (failures + 1), 500)
        })),
      (redis) => Effect.sync(() => {
        up = false
        redis.removeAllListeners("close").disconnect()
      })
    )
    const drop = (why: string): void => {
      if (redis.status !== "ready") return
      problem ??= why
      redis.stream.destroy()
    }
    const watched = yield* makeWatchdog(redis, patience, () => (up ? onStale : drop)("no answer"))

    // ioredis goes on in database 0 when SELECT fails, and takes a replica for ready.
    const greet = async (): Promise<void> => {
      const { stream } = redis
      const objection = await watched(redis.info()).then(
        (info) => objectionTo(info, prefix),
        (error: Error) => error.message
      )
      if (stream !== redis.stream || !stream.writable) return
      if (objection !== undefined || problem !== undefined) return drop(objection ?? "")
      if (generation++ > 0) log(Effect.logInfo("Redis is back"))
      up = true
      failures = 0
      listeners.forEach((listener) => listener())
    }
    redis.on("connecting", () => problem = undefined)
    redis.on("ready", () => void greet())
    redis.on("error", (error: NodeJS.ErrnoException) => problem ??= error.message || String(error.code))
    redis.on("close", () => {
      const cause = problem ?? "the connection was closed"
      if (up || (generation > 0 && cause !== lastProblem)) log(Effect.logWarning(`Redis is away: ${cause}`))
      lastProblem = cause
      up = false
      failures++
    })

    yield* Effect.async<void, BackendError.BackendError>((resume) => {
      const timer = setTimeout(() => {
        resume(new BackendError.BackendError({ message: `Cannot use Redis at ${host}: ${problem ?? lastProblem}` }))
      }, startLimit)
      const ready = (): void => {
        clearTimeout(timer)
        listeners.delete(ready)
        resume(Effect.void)
      }
      if (up) ready()
      else listeners.add(ready)
      return Effect.sync(() => clearTimeout(timer))
    })

    let quietUntil = 0
    const toError = (error: unknown): BackendError.BackendError => {
      const cause = (error as Error).message
      const message = `Redis at ${host} failed: ${up ? cause : lastProblem}`
      if (up && performance.now() > quietUntil) {
        quietUntil = performance.now() + 5000
        log(Effect.logWarning(message))
      }
      // After a failover the old primary is a replica, and its name leads to the new one.
      if (up && /\b(READONLY|MASTERDOWN|NOAUTH)\b/.test(cause)) onStale(cause)
      return new BackendError.BackendError({ message })
    }
    const gathering = (): Redis => {
      const { stream } = redis
      if (!up || stream.writableCorked > 0) return redis
      stream.cork()
      setImmediate(() => stream.uncork())
      return redis
    }
    const call: Connection["call"] = (send, bytes) =>
      Effect.async((resume) => {
        if (!up) return resume(Effect.fail(toError(new Error(lastProblem))))
        watched(send(gathering()), bytes).then(
          (answer) => resume(Effect.succeed(answer)),
          (error) => resume(Effect.fail(toError(error)))
        )
      })

    return {
      redis,
      gathering,
      hurry: () => process.nextTick(() => redis.stream.uncork()),
      isUp: () => up,
      onUp: (listener) => void listeners.add(listener),
      generation: () => generation,
      call,
      drop,
      run: <A>({ sha, source }: Script, args: ReadonlyArray<Argument>, as?: "bytes") => {
        const send = (command: string, script: string): Promise<unknown> =>
          redis[as === "bytes" ? "callBuffer" : "call"](command, [script, 1, `${prefix}:`, ...args])
        return call(() =>
          send("evalsha", sha).catch((error: Error) => {
            if (!error.message.startsWith("NOSCRIPT")) throw error
            return send("eval", source)
          }) as Promise<A>, sizeOf(args))
      }
    }
  })
