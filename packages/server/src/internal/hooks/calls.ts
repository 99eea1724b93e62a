/** Calls the `onEnded` hooks of a task, and stores how that went. `steps.ts` says when. */
import { cancellationOf, failureOf, fromEnvelope, resultOf, type TaskEvent } from "@effect-taskbridge/core"
import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { EventLog } from "../../EventLog.js"
import type { Ended } from "../../Task.js"
import type { TaskRecord } from "../../TaskRegistry.js"
import { waitAtMost } from "../realTime.js"
import { type Hook, hooksOf, type Settings } from "../settings.js"
import { pageAfter } from "../storedEvents.js"
import { persist, type Tasks } from "../tasks.js"
import * as steps from "./steps.js"

export interface Hooks {
  /** Calls the hooks of a task whose turn this node has taken. */
  readonly call: (record: TaskRecord) => void
  /** Gives the calls that are under way the grace of a shutdown. */
  readonly drain: Effect.Effect<void>
}

const eventsAfter = (log: EventLog["Type"], taskId: string, first: number): Stream.Stream<TaskEvent> =>
  Stream.paginateChunkEffect(first, (after) =>
    Effect.map(pageAfter(log, taskId, after), ({ events, next }) => [
      Chunk.unsafeFromArray(events.map((text) => fromEnvelope(JSON.parse(text)))),
      Option.fromNullable(next)
    ]))

const describe = (log: EventLog["Type"], record: TaskRecord): Effect.Effect<Ended> =>
  Effect.gen(function*() {
    const { owner, tags = [], taskId, taskType } = record
    const { last = 1 } = (yield* persist(log.read(taskId, 0, { events: 1, bytes: 1 }))) ?? {}
    const event = yield* Effect.orDie(Effect.flatten(Stream.runHead(eventsAfter(log, taskId, last - 1))))
    const task = { taskId, taskType, owner, tags, events: eventsAfter(log, taskId, 0) }
    const [failure, cancellation] = [failureOf(event), cancellationOf(event)]
    return failure !== undefined
      ? { ...task, status: "FAILED", failure }
      : cancellation !== undefined
      ? { ...task, status: "CANCELLED", reason: cancellation.reason }
      : { ...task, status: "COMPLETED", result: resultOf(event) }
  })

export const makeHooks = ({ log, settings, update }: {
  readonly log: EventLog["Type"]
  readonly settings: Settings
  readonly update: Tasks["update"]
}): Effect.Effect<Hooks, never, Scope.Scope> =>
  Effect.gen(function*() {
    const fibers = yield* FiberSet.make()
    const fork = yield* FiberSet.runtime(fibers)()

    const call = (record: TaskRecord): Effect.Effect<void> =>
      Effect.gen(function*() {
        const ended = yield* describe(log, record)
        const succeeds = (hook: Hook): Effect.Effect<boolean> =>
          Effect.suspend(() => hook(ended)).pipe(
            Effect.timeout(steps.callMillis),
            Effect.matchCauseEffect({
              onSuccess: () => Effect.succeed(true),
              onFailure: (cause) => Effect.as(Effect.logError("onEnded failed", cause), false)
            })
          )
        const outcomes = yield* Effect.forEach(hooksOf(settings, record.taskType), succeeds, { concurrency: 2 })
        const again = outcomes.includes(false) && !steps.isLastTry(record, yield* Clock.currentTimeMillis)
        if (outcomes.includes(false) && !again) yield* Effect.logError("onEnded is given up")
        yield* persist(update(record.taskId, again ? steps.failed(record.revision) : steps.paid))
      }).pipe(
        Effect.catchAllDefect((defect) => Effect.logError("onEnded could not be called", defect)),
        Effect.annotateLogs({ taskId: record.taskId, taskType: record.taskType })
      )

    return {
      call: (record) => void fork(Effect.interruptible(call(record))),
      drain: Effect.asVoid(waitAtMost(Math.max(settings.shutdownGrace, 1000))(FiberSet.awaitEmpty(fibers)))
    }
  })
