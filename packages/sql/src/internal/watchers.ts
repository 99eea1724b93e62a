/** Who in this process waits for a task's events or record to change. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"

export type Topic = "events" | "record"

export interface Watchers {
  readonly watch: (topic: Topic) => (taskId: string, wake: () => void) => Effect.Effect<void, never, Scope.Scope>
  readonly wake: (topic: Topic, taskId: string) => void
  readonly taskIds: () => ReadonlySet<string>
}

export const makeWatchers = (): Watchers => {
  const topics = { events: new Map<string, Set<() => void>>(), record: new Map<string, Set<() => void>>() }
  return {
    watch: (topic) => (taskId, wake) => {
      const byTask = topics[topic]
      return Effect.acquireRelease(
        Effect.sync(() => void byTask.set(taskId, (byTask.get(taskId) ?? new Set<() => void>()).add(wake))),
        () => Effect.sync(() => {
          byTask.get(taskId)?.delete(wake)
          if (byTask.get(taskId)?.size === 0) byTask.delete(taskId)
        })
      )
    },
    wake: (topic, taskId) => topics[topic].get(taskId)?.forEach((wake) => wake()),
    taskIds: () => new Set([...topics.events.keys(), ...topics.record.keys()])
  }
}
