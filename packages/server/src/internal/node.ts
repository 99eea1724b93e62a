/** One node of a server, without its routes: the commands, the worker and the alarm on a backend. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { EventLog } from "../EventLog.js"
import * as Executor from "../Executor.js"
import * as MemoryBackend from "../MemoryBackend.js"
import { OwnershipPolicy } from "../OwnershipPolicy.js"
import { type TaskRecord, TaskRegistry } from "../TaskRegistry.js"
import { makeAlarm } from "./alarm.js"
import { type Commands, makeCommands } from "./commands.js"
import { makeJustCreated } from "./created.js"
import { makeHooks } from "./hooks/calls.js"
import { type Lists, makeLists } from "./lists/lists.js"
import { withSafeLoggers } from "./logging.js"
import { makeScrape, type Scrape } from "./prometheus.js"
import { makeAppender } from "./run/appender.js"
import { hooksOf, type Settings } from "./settings.js"
import { makeTasks, type Tasks } from "./tasks.js"
import { mayPark } from "./transitions.js"
import { makeWorker } from "./worker.js"

export interface Node {
  readonly log: EventLog["Type"]
  readonly tasks: Tasks
  readonly commands: Commands
  readonly lists: Lists
  readonly scrape: Scrape
  /** Whether the node can store, deliver and take tasks, and no shutdown has begun. */
  readonly ready: Effect.Effect<boolean>
  /** Takes no more tasks, and lets go of those that it has. */
  readonly drain: Effect.Effect<void>
}

const storage = Effect.gen(function*() {
  const log = yield* Effect.serviceOption(EventLog)
  const registry = yield* Effect.serviceOption(TaskRegistry)
  if (Option.isSome(log) && Option.isSome(registry)) return { log: log.value, registry: registry.value, kept: true }
  if (Option.isSome(log) || Option.isSome(registry)) {
    return yield* Effect.dieMessage("EventLog and TaskRegistry share their storage. Provide both, or neither.")
  }
  const memory = yield* Layer.build(MemoryBackend.layer)
  return { log: Context.get(memory, EventLog), registry: Context.get(memory, TaskRegistry), kept: false }
})

const executorOrDefault = Effect.flatMap(Effect.serviceOption(Executor.Executor), Option.match({
  onSome: Effect.succeed,
  onNone: () => Effect.provide(Executor.Executor, Executor.layerMemory())
}))

const checkBackend = (settings: Settings, { journal }: TaskRegistry["Type"], kept: boolean): Effect.Effect<void> => {
  const parks = [...settings.types.values()].find((type) => mayPark(type) || hooksOf(settings, type.type).length > 0)
  if (parks !== undefined && journal === undefined) {
    return Effect.dieMessage(
      `The task type "${parks.type}" is durable or has retry or onEnded, so it needs a backend whose TaskRegistry ` +
        "has a journal. All of our own backends have one."
    )
  }
  const foreign = [...settings.contracts.keys()].find((type) => !settings.types.has(type))
  return foreign === undefined || kept ? Effect.void : Effect.dieMessage(
    `"${foreign}" has no handler here, and no other process can run a task that is in memory. Use Redis or Postgres.`
  )
}

/** Uses the backend, `Executor` and `OwnershipPolicy` that are provided, or else the defaults. */
export const makeNode = (settings: Settings): Effect.Effect<Node, never, Scope.Scope> =>
  withSafeLoggers(Effect.gen(function*() {
    const { kept, log, registry } = yield* storage
    const executor = yield* executorOrDefault
    const policy = Option.getOrUndefined(yield* Effect.serviceOption(OwnershipPolicy))
    yield* checkBackend(settings, registry, kept)

    const alarm = makeAlarm()
    const onEnded = (record: TaskRecord): void => hooks.call(record)
    const tasks = makeTasks({ executor, onEnded, onParked: alarm.expect, policy, registry, settings })
    const hooks = yield* makeHooks({ log, settings, update: tasks.update })
    const created = makeJustCreated()
    const appender = yield* makeAppender(log)
    const worker = yield* makeWorker({ appender, created, executor, kept, log, registry, settings, tasks })
    if (registry.journal !== undefined) yield* alarm.run(registry.journal, tasks)
    const commands = makeCommands({ created, executor, registry, settings, stopping: worker.stopping, tasks })
    return {
      log,
      tasks,
      commands,
      scrape: makeScrape(registry, settings),
      lists: makeLists({ commands, log, registry, settings, tasks }),
      ready: Effect.flatMap(worker.ready, (is) => is ? Effect.isSuccess(registry.ping) : Effect.succeed(false)),
      drain: withSafeLoggers(Effect.zipRight(worker.drain, hooks.drain))
    }
  }))
