/**
 * Tells other nodes of writes, over one channel. A notification only names a task, so a lost one loses nothing: each
 * node also compares the tasks that it watches with their rows, seldom while it hears its own echo and else often.
 */
import type { Fragment } from "@effect/sql/Statement"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { setTimeout as delay } from "node:timers/promises"
import { type Change, taskIdOf } from "../changes.js"
import { among, type Query, type Sql } from "../database.js"
import type { Topic, Watchers } from "../watchers.js"
import type { Address } from "./address.js"
import type { Connection } from "./connection.js"
import { itemsOf, type Postgres } from "./database.js"

export interface Notifications {
  /** Tells of these changes if the transaction commits. */
  readonly publish: (sql: Sql, changes: ReadonlyArray<Change>) => Query<unknown>
  /** An expression that tells of events of the tasks whose ids a subquery gives in its column `id`. */
  readonly publishing: (sql: Sql, ids: Fragment) => Fragment
  /** Calls back whenever a job may be waiting, until the scope closes. */
  readonly onWork: (wake: () => void) => Effect.Effect<void, never, Scope.Scope>
  /** Says that this node has added a job, of which it might not hear. */
  readonly expectWork: () => void
}

/** The channel has the schema's name. A payload is this word, or a node's id and then a word for each change. */
export const workNotice = "work"

/** A payload must stay below 8,000 bytes, and a task's id is a UUID. */
const wordsPerPayload = 200
const tasksPerLook = 2000
const deafInterval = 250
const [wakesAtOnce, wakePause] = [8, 25]

export const makeNotifications = (
  database: Postgres,
  watchers: Watchers,
  { interval, listenAddress }: { readonly interval: number, readonly listenAddress: Address | undefined }
): Effect.Effect<Notifications, never, Scope.Scope> =>
  Effect.gen(function*() {
    const nodeId = randomUUID()
    const workers = new Set<() => void>()
    const wakeWorkers = (): void => workers.forEach((wake) => wake())
    let echoes = 0
    let hears = false
    let listener: Connection | undefined
    const isHearing = (): boolean => hears && listener?.isOpen() === true

    const receive = ({ payload = "" }: { readonly payload?: string | undefined }): void => {
      if (payload === workNotice) return wakeWorkers()
      // This node has woken its own watchers already.
      if (payload.startsWith(nodeId)) return void echoes++
      for (const word of payload.split(" ").slice(1)) {
        if (word[0] !== "r") watchers.wake("events", word.slice(1))
        if (word[0] !== "e") watchers.wake("record", word.slice(1))
      }
    }

    const pause = (millis: number) => Effect.promise((signal) => delay(millis, null, { ref: false, signal }))

    let seen = new Map<string, { readonly revision: number, readonly last_event: number }>()
    /** Each wake causes a read. They are spread over up to `millis`, so that live events need not wait behind them. */
    const compare = (millis: number) =>
      Effect.gen(function*() {
        const found: typeof seen = new Map()
        const wakes: Array<readonly [Topic, string]> = []
        for (const some of Arr.chunksOf(watchers.taskIds(), tasksPerLook)) {
          const rows = yield* database.lightly((sql) =>
            sql<{ id: string, revision: number, last_event: number }>`
              SELECT id, revision, last_event FROM taskbridge.tasks WHERE id ${among(sql, some)}`)
          for (const row of rows) found.set(row.id, row)
          for (const taskId of some) {
            const [before, now] = [seen.get(taskId), found.get(taskId)]
            const changed = now === undefined || before?.revision !== now.revision
            if (changed || before?.last_event !== now.last_event) wakes.push(["events", taskId])
            if (changed) wakes.push(["record", taskId])
          }
        }
        const groups = Arr.chunksOf(wakes, Math.max(wakesAtOnce, Math.ceil(wakes.length / (1 + millis / wakePause))))
        for (const [at, group] of groups.entries()) {
          if (at > 0 && isHearing()) yield* pause(wakePause)
          for (const [topic, taskId] of group) watchers.wake(topic, taskId)
        }
        seen = found
      })

    const slot = database.slot({ address: listenAddress })
    /** Gives false behind a pooler, where `LISTEN` would stay with a session that others get. */
    const listen = async (): Promise<boolean> => {
      const connection = await slot.connection()
      if (connection.pooled && listenAddress === undefined) return false
      if (connection === listener) return true
      connection.client.on("notification", receive)
      await connection.send(`LISTEN "${database.schema}"`).catch((error: unknown) => {
        slot.failed(connection, error)
        throw error
      })
      listener = connection
      return true
    }

    const tryListen = Effect.tryPromise({ try: listen, catch: (error) => error }).pipe(Effect.catchAll(database.report))
    /** Waits one interval, and tells whether this node's own notification came in it. */
    const echo = Effect.gen(function*() {
      const before = echoes
      yield* database.lightly((sql) => sql`SELECT pg_notify(${database.schema}, ${nodeId})`)
      yield* pause(interval)
      return echoes > before
    })
    const keepListening = Effect.gen(function*() {
      yield* tryListen
      hears = yield* echo
      if (hears) return
      listener?.destroy(new Error("its notifications do not arrive"))
      yield* database.report(new Error("notifications do not reach this node, so it polls"))
    }).pipe(Effect.catchAll(() => Effect.zipRight(Effect.sync(() => hears = false), pause(deafInterval))))

    let compared = { at: 0, listener }
    const keepComparing = Effect.gen(function*() {
      yield* pause(deafInterval)
      const now = { at: performance.now(), listener }
      const steady = isHearing() && compared.listener === listener
      if (steady && now.at - compared.at < interval) return
      if (!steady) wakeWorkers()
      yield* compare(steady ? interval / 2 : 0)
      compared = now
    }).pipe(Effect.ignore)

    const fork = (round: Effect.Effect<void>) => Effect.forkScoped(Effect.interruptible(Effect.forever(round)))
    const listens = yield* Effect.orElseSucceed(tryListen, () => true)
    hears = listener !== undefined
    if (listens) yield* fork(keepListening)
    else {
      yield* Effect.logWarning(`${database.name} is behind a pooler, so this node polls. A listenUrl is quicker.`)
      yield* Effect.ignore(Effect.tryPromise(async () => (await slot.connection()).retire()))
    }
    yield* fork(keepComparing)

    return {
      expectWork: () => isHearing() ? undefined : wakeWorkers(),
      onWork: (wake) =>
        Effect.acquireRelease(Effect.sync(() => void workers.add(wake)), () => Effect.sync(() => workers.delete(wake))),
      publishing: (sql, ids) =>
        sql`(SELECT count(*) FROM (
          SELECT pg_notify(${database.schema}, ${nodeId} || string_agg(' e' || id, ''))
          FROM (SELECT id, row_number() OVER () AS nth FROM ${ids} AS ids) AS numbered
          GROUP BY nth / ${sql.literal(String(wordsPerPayload))}
        ) AS sent)`,
      publish: (sql, changes) => {
        const words = new Set<string>()
        for (const change of changes) {
          const [events, record] = [change.drafts.length > 0, "record" in change]
          if (events || record) words.add(`${events && record ? "b" : events ? "e" : "r"}${taskIdOf(change)}`)
        }
        if (words.size === 0) return Effect.void
        const payloads = Arr.chunksOf(words, wordsPerPayload).map((some) => `${nodeId} ${some.join(" ")}`)
        return sql`/* no rows */ SELECT pg_notify(${database.schema}, item) FROM ${itemsOf(sql, payloads)}`
      }
    }
  })
