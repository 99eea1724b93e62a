/** A node's connections to Redis, which move to a new primary together. */
import { BackendError } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import type { Address } from "./address.js"
import { makeChannels, type Watch } from "./channels.js"
import { type Argument, connect, type Connection, type Reply, sizeOf } from "./connection.js"
import { type Key, makeKey } from "./keys.js"
import { checkRights, makeRecheck } from "./rights.js"
import { type Script, script, unlessFull } from "./scripts/script.js"

export interface Connections {
  readonly key: Key
  /** Names this node's channel. */
  readonly nodeId: string
  readonly commands: Connection
  /** For what is larger than `largeBytes`, so that it holds up nothing else. */
  readonly bulk: Connection
  /** Runs a script on the connection that suits the size of its arguments. */
  readonly run: <A>(script: Script, args: ReadonlyArray<Argument>) => Reply<A>
  readonly watch: Watch
  /** Succeeds if Redis would take and run a new task, and what is published there reaches this node. */
  readonly ping: Reply<void>
}

export const largeBytes = 512 * 1024

const tryWrite = script(unlessFull)

const evictionWarning = (info: string): Effect.Effect<void> => {
  const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? "noeviction"
  return policy === "noeviction"
    ? Effect.void
    : Effect.logWarning(`Redis has maxmemory-policy ${policy}, and drops tasks when it is full. Set noeviction.`)
}

export const makeConnections = (
  address: Address,
  prefix: string,
  workerTimeout: number
): Effect.Effect<Connections, BackendError.BackendError, Scope.Scope> =>
  Effect.gen(function*() {
    const all: Array<Connection> = []
    const onStale = (why: string): void => all.forEach(({ drop }) => drop(why))
    // A worker must be back before the others give it up.
    const patience = Math.min(Math.max(workerTimeout / 2, 1000), 5000)
    const open = (role: string) =>
      Effect.tap(connect({ address, onStale, patience, prefix }, role), (connection) => void all.push(connection))

    const key = makeKey(prefix)
    const commands = yield* open("commands")
    const hasRights = checkRights(commands, address, prefix)
    yield* hasRights
    yield* Effect.flatMap(commands.call((redis) => redis.info()), evictionWarning)
    const [subscriber, bulk] = yield* Effect.all([open("subscriber"), open("bulk")], { concurrency: 2 })
    const watch = makeChannels(subscriber, commands)

    const nodeId = randomUUID()
    const echoChannel = key("node", `${nodeId}:echo`)
    const isHeard = subscriber.call((redis) => redis.subscribe(echoChannel)).pipe(
      Effect.zipRight(commands.call((redis) => redis.publish(echoChannel, ""))),
      Effect.map((hearers) => hearers > 0)
    )
    const echo = Effect.gen(function*() {
      // One miss can be a subscriber that was closed between the two steps.
      if ((yield* isHeard) || (yield* isHeard)) return
      const message = "the connections lead to different servers"
      onStale(message)
      return yield* new BackendError.BackendError({ message: `Redis at ${address.host} failed: ${message}` })
    })
    yield* echo
    const stillHasRights = makeRecheck(hasRights)
    yield* Effect.forEach([stillHasRights, echo], Effect.ignore).pipe(
      Effect.delay(patience),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )

    // The bulk connection is not asked, since an answer could wait behind a long transfer.
    const bulkIsUp = Effect.suspend(() => bulk.isUp() ? Effect.void : bulk.call((redis) => redis.ping()))
    return {
      key,
      nodeId,
      commands,
      bulk,
      run: (script, args) => (sizeOf(args) > largeBytes ? bulk : commands).run(script, args),
      watch,
      ping: Effect.all([stillHasRights, commands.run(tryWrite, []), echo, bulkIsUp], {
        concurrency: "unbounded",
        discard: true
      })
    }
  })
