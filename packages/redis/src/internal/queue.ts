/** The queue of tasks that wait for a worker. `scripts/queue.ts` says how it works. */
import type { Executor, TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"
import type { Reply } from "./connection.js"
import type { Connections } from "./connections.js"
import { hash } from "./keys.js"
import * as scripts from "./scripts/queue.js"

/** A queued task of format 1, which a node of that format could run too. */
export interface Shared {
  readonly revision: number
  /** Whether a worker on this queue knows the task's type. */
  readonly hasWorker: boolean
}

/** The type of a task whose record cannot be had. Every worker takes it. */
const unknownType = hash("")

export const placeOf = (record: TaskRegistry.TaskRecord | undefined): string =>
  `${hash(record?.taskType ?? "")}:${hash(record?.owner ?? "")}`

/** Puts a task in line. A repeat does no harm. */
export const enqueue = ({ commands }: Connections, taskId: string, place: string): Reply<Shared | undefined> =>
  Effect.map(
    commands.run<[number, number] | null>(scripts.enqueue, [taskId, place]),
    (reply) => reply === null ? undefined : { revision: reply[0], hasWorker: reply[1] === 1 }
  )

/** Gives a look at the queue that warns, once for each, of the types whose tasks wait and that no worker has. */
export const makeUnservedWarning = (
  { commands }: Connections,
  registry: TaskRegistry.TaskRegistry["Type"]
): Reply<void> => {
  const warned = new Set<string>()
  const warn = (record: TaskRegistry.TaskRecord | undefined): Effect.Effect<void> => {
    if (record === undefined || warned.has(record.taskType)) return Effect.void
    const { taskId, taskType } = record
    warned.add(taskType)
    return Effect.annotateLogs(Effect.logWarning("Tasks wait for a node that has their type"), { taskId, taskType })
  }
  return Effect.flatMap(commands.run<Array<string>>(scripts.findUnserved, []), (taskIds) => {
    if (taskIds.length === 0) warned.clear()
    return Effect.forEach(taskIds, (taskId) => Effect.flatMap(registry.get(taskId), warn), { discard: true })
  })
}

/** How long a worker keeps a task that it has declined, and how long it waits when Redis refuses it. */
const pauseMillis = 500

/** Brings tasks to a worker, as far as it has room for them, until the scope closes. */
export const consume = (
  connections: Connections,
  worker: Executor.Worker,
  { concurrency, workerTimeout }: { readonly concurrency: number, readonly workerTimeout: number }
): Effect.Effect<{ readonly pause: Effect.Effect<void>, readonly isReady: () => boolean }, never, Scope.Scope> =>
  Effect.gen(function*() {
    const { commands, key, nodeId, watch } = connections
    /** The free slots, in all and by type. */
    let slots = concurrency
    const rooms = worker.types === undefined
      ? new Map([["*", Infinity]])
      : new Map([[unknownType, Infinity], ...Array.from(worker.types, ([name, limit]) => [hash(name), limit] as const)])
    let paused = false
    let refused = false
    let taking = false
    const due = Effect.unsafeMakeLatch()
    const stopping = Effect.unsafeMakeLatch()

    const change = (taskType: string, by: number): void => {
      const room = rooms.get(taskType)
      if (room !== undefined) rooms.set(taskType, room + by)
      slots += by
    }
    const runs = yield* FiberSet.make()
    const fork = yield* FiberSet.runtime(runs)()
    const start = ([taskId, place]: readonly [string, string]): void => {
      const taskType = place.slice(0, place.indexOf(":"))
      // If this fails, the sweep submits the task.
      const giveBack = Effect.ignore(enqueue(connections, taskId, place))
      const decline = Effect.zipRight(Effect.raceFirst(Effect.sleep(pauseMillis), stopping.await), giveBack)
      const run = Effect.flatMap(worker.run(taskId), (taken) => taken ? Effect.void : decline)
      change(taskType, -1)
      fork(Effect.interruptible(Effect.onInterrupt(run, () => giveBack)), { immediate: false }).addObserver(() => {
        // Redis wakes a worker that it knows to have room, so only one that was full has to ask.
        if (taking || slots < 1 || (rooms.get(taskType) ?? 1) < 1) due.unsafeOpen()
        change(taskType, 1)
      })
    }

    /** One at a time, so that no slot is offered twice. An answer is never dropped, since it holds tasks. */
    const take = Effect.suspend(() => {
      taking = true
      due.unsafeClose()
      const room = paused ? [0] : [slots, ...[...rooms].flat()]
      return commands.run<Array<[string, string]>>(scripts.take, [nodeId, workerTimeout, ...room])
    }).pipe(
      Effect.match({
        onFailure: () => refused = true,
        onSuccess: (tasks) => {
          tasks.forEach(start)
          return refused = false
        }
      }),
      Effect.ensuring(Effect.sync(() => taking = false)),
      Effect.uninterruptible,
      Effect.unsafeMakeSemaphore(1).withPermits(1)
    )

    yield* watch(key("node", nodeId), () => due.unsafeOpen())
    // This finds the tasks whose wake-up went to a worker that has frozen.
    const poll = setInterval(() => due.unsafeOpen(), Math.min(workerTimeout / 4, 1000))
    const stop = Effect.sync(() => {
      paused = true
      clearInterval(poll)
      stopping.unsafeOpen()
    })
    const leave = yield* Effect.cached(Effect.asVoid(Effect.zipRight(stop, take)))
    yield* Effect.addFinalizer(() => leave)
    yield* take
    yield* due.await.pipe(
      Effect.zipRight(take),
      Effect.tap((refused) => refused ? Effect.sleep(pauseMillis) : Effect.void),
      Effect.repeat({ until: () => paused }),
      Effect.interruptible,
      Effect.forkScoped
    )

    return {
      // A shutdown does not wait for Redis here.
      pause: Effect.zipRight(stop, Effect.sync(() => void fork(Effect.uninterruptible(leave)))),
      isReady: () => !refused && !paused
    }
  })
