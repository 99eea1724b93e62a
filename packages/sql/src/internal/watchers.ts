/** Who in this process waits for a task's events or record to change. */
import type { EventLog } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"

type Wake = (added?: EventLog.NewEvents) => void

export type Topic = "events" | "record"

export interface Watchers {
  readonly watch: (topic: Topic) => (taskId: string, wake: Wake) => Effect.Effect<void, never, Scope.Scope>
  readonly wake: (topic: Topic, taskId: string, added?: EventLog.NewEvents) => void
  readonly taskIds: () => ReadonlySet<string>
}

export const makeWatchers = (): Watchers => {
  const topics = { events: new Map<string, Set<Wake>>(), record: new Map<string, Set<Wake>>() }
  return {
    watch: (topic) => (taskId, wake) => {
      const byTask = topics[topic]
      const remove = Effect.sync(() => {
        byTask.get(taskId)?.delete(wake)
        if (byTask.get(taskId)?.size === 0) byTask.delete(taskId)
      })
      // `Effect.acquireRelease` would cost twice as much, to give the release services that it has no use for.
      return Effect.uninterruptible(Effect.flatMap(Effect.scope, (scope) => {
        byTask.set(taskId, (byTask.get(taskId) ?? new Set<Wake>()).add(wake))
        return Scope.addFinalizer(scope, remove)
      }))
    },
    wake: (topic, taskId, added) => topics[topic].get(taskId)?.forEach((wake) => wake(added)),
    taskIds: () => new Set([...topics.events.keys(), ...topics.record.keys()])
  }
}
