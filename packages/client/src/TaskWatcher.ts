/**
 * A changing set of tasks as one stream, on any transport. The set is kept in the checkpoint store, so with a durable
 * store an app picks up all its unfinished tasks after a restart.
 *
 * @example
 * Effect.gen(function*() {
 *   const watcher = yield* TaskWatcher.make()
 *   yield* watcher.watch(taskId)
 *   yield* Stream.runForEach(watcher.updates, (update) =>
 *     update._tag === "Event" ? Console.log(update.event) : Console.error(update.error))
 * })
 */
import { checkTaskId, decodingOf, inputFailure } from "@effect-taskbridge/core"
import { type Contract, TaskEvent } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { checked } from "./internal/errors.js"
import type { ConnectionOptions } from "./internal/options.js"
import { ownedBy } from "./internal/owned.js"
import { followTasks, type Update, type WatchedTasks } from "./internal/watchedTasks.js"
import { TaskBridge } from "./TaskBridge.js"
import { type CheckpointError, InputError } from "./TaskBridgeError.js"

export type { Update } from "./internal/watchedTasks.js"

/** A set of tasks. It belongs to the `Caller` that made it, whoever uses it later. */
export interface TaskWatcher<Event = TaskEvent.TaskEvent> {
  /** Adds tasks, and succeeds once that is stored. Watching twice counts once. Many ids at once cost one write. */
  readonly watch: (taskIds: string | ReadonlyArray<string>) => Effect.Effect<void, CheckpointError | InputError>
  /** Takes tasks out and closes their connections. They go on running, and their checkpoints stay. */
  readonly unwatch: (taskIds: string | ReadonlyArray<string>) => Effect.Effect<void, CheckpointError>
  /** `unwatch` for the whole set. */
  readonly clear: Effect.Effect<void, CheckpointError>
  /** The set. A task leaves it by itself once its terminal event is consumed. */
  readonly taskIds: Effect.Effect<ReadonlyArray<string>>
  /** Each task's events, once and in order. Nothing connects until it is run. Run it once at a time. */
  readonly updates: Stream.Stream<Update<Event>, CheckpointError | InputError>
  /** With `checkpoint: "manual"`: says that these updates, and all before them of the same tasks, are finished. */
  readonly commit: (
    updates: Update<Event> | ReadonlyArray<Update<Event>>
  ) => Effect.Effect<void, CheckpointError | InputError>
}

/** The connection options of `bridge.observe`, and the watcher's own. */
export interface Options extends ConnectionOptions {
  /** Keeps this set apart from others in the same store. Default: `"default"`. */
  readonly name?: string | undefined
  /** As for `bridge.observe`. Use `manual` and `watcher.commit` with operators that read ahead. Default: `auto`. */
  readonly checkpoint?: "auto" | "manual" | undefined
  /** End the stream when every task has finished or failed, instead of waiting for more. Default: false. */
  readonly endWhenIdle?: boolean | undefined
}

/** Version 1 of the stored set is `{ version: 1, taskIds }`. */
const idsOf = (stored: Option.Option<unknown>): Array<string> => {
  const { taskIds, version } = Object(Option.getOrUndefined(stored)) as Record<string, unknown>
  return version === 1 && Array.isArray(taskIds) ? taskIds.filter((id) => typeof id === "string") : []
}

/** Opens the stored set. */
export const make = (
  { checkpoint = "auto", endWhenIdle = false, name = "default", ...connection }: Options = {}
): Effect.Effect<TaskWatcher, CheckpointError | InputError, TaskBridge> =>
  Effect.gen(function*() {
    if (checkpoint !== "auto" && checkpoint !== "manual") {
      return yield* new InputError({ reason: "Option", description: "A watcher's checkpoint is auto or manual." })
    }
    const bridge = yield* TaskBridge
    const owner = yield* Effect.context<never>()
    const entry = yield* bridge.entry("watcher", name)
    const load = Effect.map(entry.load, idsOf)
    const watched = new Set(yield* load)
    const lock = yield* Effect.makeSemaphore(1)
    let running: WatchedTasks | undefined

    // Only the difference is applied to what is stored, so that two tabs do not drop each other's tasks.
    const change = (taskIds: ReadonlyArray<string>, operation: "add" | "delete") =>
      Effect.gen(function*() {
        const stored = new Set(yield* load)
        const { size } = stored
        for (const taskId of taskIds) stored[operation](taskId)
        if (stored.size !== size) {
          yield* stored.size === 0 ? entry.clear : entry.save({ version: 1, taskIds: [...stored] })
        }
        for (const taskId of taskIds) watched[operation](taskId)
        yield* running?.[operation](taskIds) ?? Effect.void
      }).pipe(Effect.uninterruptible, lock.withPermits(1))

    const commit: TaskWatcher["commit"] = (updates) =>
      Effect.gen(function*() {
        const latest = new Map<string, TaskEvent.TaskEvent>()
        for (const update of [updates].flat()) {
          if (update._tag === "Event") latest.set(update.taskId, update.event)
        }
        const finished = [...latest.values()].filter(TaskEvent.isTerminal).map((event) => event.taskId)
        // The set goes first. A crash after the checkpoint alone was cleared would replay the whole task.
        if (finished.length > 0) yield* change(finished, "delete")
        yield* Effect.forEach(latest.values(), bridge.commit, { discard: true })
      }).pipe(Effect.uninterruptible)

    const observe = (taskId: string) => bridge.observe(taskId, { ...connection, checkpoint: "manual" })

    const updates = Stream.unwrapScoped(Effect.gen(function*() {
      const scope = yield* Effect.scope
      const made = yield* Effect.mapInputContext(
        followTasks(scope, observe, checkpoint === "auto" ? commit : () => Effect.void, endWhenIdle),
        ownedBy(owner)
      )
      yield* Effect.acquireRelease(
        checked(() => {
          if (running !== undefined) {
            throw inputFailure("Request", "This watcher's updates are being read: share that run.")
          }
          running = made
        }),
        () => lock.withPermits(1)(Effect.sync(() => running = undefined))
      )
      yield* lock.withPermits(1)(Effect.suspend(() => made.add([...watched])))
      return made.updates
    }))

    return {
      watch: (taskIds) =>
        Effect.flatMap(checked(() => [taskIds].flat().map(checkTaskId)), (valid) => change(valid, "add")),
      unwatch: (taskIds) => change([taskIds].flat(), "delete"),
      clear: Effect.flatMap(load, (stored) => change([...stored, ...watched], "delete")),
      taskIds: Effect.sync(() => [...watched]),
      updates,
      commit
    }
  })

/** {@link make} for tasks of one contract. The set's `name` is the contract's type by default. */
export const typed = <C extends Contract.Contract>(
  contract: C,
  options?: Options
): Effect.Effect<TaskWatcher<Contract.Event<C>>, CheckpointError | InputError, TaskBridge> =>
  make({ name: contract.type, ...options, ...decodingOf(contract) }) as never
