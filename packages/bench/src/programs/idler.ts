// Holds many idle observations.
import { type TaskBridge, TaskWatcher, type Transport } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Stream from "effect/Stream"
import { task } from "../bytes/tasks.js"
import { observe, runOn } from "../contestants/ours.js"
import { cpuTime, growth, type Memory, memory } from "../harness/measure.js"

type Work<A = unknown> = Effect.Effect<A, unknown, TaskBridge.TaskBridge>

/** Gives a way to follow one more batch of tasks. `onEvent` gets the task of each event. */
type Style = (fibers: FiberSet.FiberSet, onEvent: (taskId: string) => void) => Work<(ids: Array<string>) => Work>

const fiberEach = (follow: (taskId: string, onEvent: () => void) => Work): Style => (fibers, onEvent) =>
  Effect.succeed(
    Effect.forEach((id: string) => FiberSet.run(fibers, follow(id, () => onEvent(id))), { discard: true })
  )

const styles: Record<"runForEach" | "emptyStream" | "watcher", Style> = {
  runForEach: fiberEach(observe),
  /** No client at all: what Effect itself keeps for a stream that has given one element and waits for the next. */
  emptyStream: fiberEach((_, onEvent) =>
    Stream.runForEach(Stream.concat(Stream.void, Stream.never), () => Effect.sync(onEvent))
  ),
  watcher: (fibers, onEvent) =>
    Effect.gen(function*() {
      const watcher = yield* TaskWatcher.make()
      yield* FiberSet.run(
        fibers,
        Stream.runForEach(
          watcher.updates,
          (update) => update._tag === "Error" ? Effect.fail(update.error) : Effect.sync(() => onEvent(update.taskId))
        )
      )
      return watcher.watch
    })
}

export interface Plan {
  readonly transport: Transport.Name
  readonly style: keyof typeof styles
  readonly count: number
  /** For how long to watch the CPU, in milliseconds. */
  readonly window: number
}

/** Observations are opened this many at a time, so that none waits long enough for its first frame to give up. */
const wave = 100

/** The memory of each observation once it has had one event, and the share of a core that each takes. */
export const hold = (url: string, { count, style, transport, window }: Plan): Promise<Memory & { cpu: number }> =>
  runOn(
    url,
    transport,
    Effect.scoped(Effect.gen(function*() {
      const fibers = yield* FiberSet.make()
      const awaited = new Set<string>()
      const follow = yield* styles[style](fibers, (taskId) => {
        if (!awaited.delete(taskId)) throw new Error(`${taskId} had a second event`)
      })
      let opened = 0
      const open = (more: number) =>
        Effect.gen(function*() {
          for (let left = more; left > 0; left -= wave) {
            const taskIds = Array.from({ length: Math.min(wave, left) }, () => task("idle", ++opened).id)
            for (const taskId of taskIds) awaited.add(taskId)
            yield* follow(taskIds)
            while (awaited.size > 0) yield* Effect.sleep(2)
          }
          // Time for the checkpoints to be written, and for the next polls to go out.
          yield* Effect.sleep(200)
        })

      const measure = Effect.gen(function*() {
        // The first wave pays for compiled code and for what all observations share.
        yield* open(Math.min(wave, count))
        const before = memory()
        yield* open(count)
        const each = growth(before, count)
        // The collector's threads go on sweeping for a while.
        yield* Effect.sleep(window / 10)
        const cpu = cpuTime()
        yield* Effect.sleep(window)
        return { ...each, cpu: (cpuTime() - cpu) / window / opened }
      })
      return yield* Effect.raceFirst(measure, Effect.zipRight(FiberSet.join(fibers), Effect.never))
    }))
  )
