/** List, status, steps and retry, apart from HTTP. */
import * as Core from "@effect-taskbridge/core"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { Principal } from "../../Authenticator.js"
import type { EventLog } from "../../EventLog.js"
import { type Listed, statusOf, type TaskRegistry } from "../../TaskRegistry.js"
import { type Answer, type Commands, type StoredRequest } from "../commands.js"
import { toNotes } from "../durable/journal.js"
import { cannotRetry, noIndex, notOperator, taskExpired } from "../refusal.js"
import type { Settings } from "../settings.js"
import type { Tasks } from "../tasks.js"
import { withSpan } from "../tracing.js"
import { inherit } from "./inherit.js"
import { badCursor, checked, defaultLimit, fromCursor, toCursor } from "./query.js"
import { reachedBefore, toStep } from "./steps.js"
import { summarize } from "./summary.js"

/** Each checks its query itself. */
export interface Lists {
  readonly list: (principal: Principal, query?: Core.ListQuery) => Answer<Core.TaskPage>
  readonly status: (principal: Principal, taskId: string) => Answer<Core.TaskSummary>
  readonly steps: (principal: Principal, taskId: string, query?: Core.PageQuery) => Answer<Core.StepPage>
  readonly retry: (principal: Principal, taskId: string) => Answer<Core.RetryResponse>
}

export const makeLists = ({ commands, log, registry, settings, tasks }: {
  readonly commands: Commands
  readonly log: EventLog["Type"]
  readonly registry: TaskRegistry["Type"]
  readonly settings: Settings
  readonly tasks: Tasks
}): Lists => {
  const index = Effect.suspend(() => registry.index === undefined ? noIndex() : Effect.succeed(registry.index))

  const find = (principal: Principal, operation: "observe" | "act", taskId: string): Answer<Listed> =>
    Effect.gen(function*() {
      const { find } = yield* index
      yield* tasks.authorize(principal, operation, taskId)
      return (yield* find(taskId)) ?? (yield* taskExpired())
    })

  const requestOf = (taskId: string): Answer<StoredRequest | undefined> =>
    Effect.map(registry.blob(taskId, 0), (blob) => blob && JSON.parse(new TextDecoder().decode(blob)) as StoredRequest)

  const entriesOf = (taskId: string) => registry.journal?.read(taskId) ?? Effect.succeed([])

  return {
    list: (principal, query) =>
      withSpan("list", {}, () => Effect.gen(function*() {
        const { select } = yield* index
        const { allOwners, cursor, limit = defaultLimit, status = Core.summaryStatuses, tag, type, ...named } =
          yield* checked(() => Core.listQuery(query))
        const owner = named.owner ?? (allOwners === true ? undefined : principal.owner)
        if (owner !== principal.owner && principal.operator !== true) return yield* notOperator("list others' tasks")
        const before = cursor ? yield* fromCursor(cursor) : undefined
        const statuses = [...new Set([status].flat())]
        const found = yield* select({ owner, statuses, taskType: type, tag, before, limit: limit + 1 })
        const page = found.slice(0, limit)
        const last = found.length > limit ? page.at(-1) : undefined
        const allowed = yield* Effect.filter(page, ({ record: task }) =>
          tasks.allows({ principal, operation: "observe", task }))
        return {
          tasks: yield* Effect.forEach(allowed, (listed) => summarize(log, listed, false)),
          nextCursor: last === undefined ? null : toCursor({ position: last.position, taskId: last.record.taskId })
        }
      })),

    status: (principal, taskId) =>
      withSpan("status", { taskId }, () => Effect.gen(function*() {
        const summary = yield* summarize(log, yield* find(principal, "observe", taskId), true)
        return { ...summary, metadata: summary.metadata ?? (yield* requestOf(taskId))?.metadata }
      })),

    steps: (principal, taskId, query) =>
      withSpan("steps", { taskId }, () => Effect.gen(function*() {
        const { cursor, limit = defaultLimit } = yield* checked(() => Core.pageQuery(query))
        if (cursor && !/^\d{1,15}$/.test(cursor)) return yield* badCursor()
        const { record } = yield* find(principal, "observe", taskId)
        const found = reachedBefore(toNotes(yield* entriesOf(taskId)), Number(cursor || Infinity))
        const now = yield* Clock.currentTimeMillis
        const detailed = principal.operator === true
        return {
          steps: found.slice(0, limit).map(({ key, note }) => toStep(key, note, record, now, detailed)),
          nextCursor: found.length > limit ? String(found[limit - 1]!.nth) : null
        }
      })),

    retry: (principal, taskId) =>
      withSpan("retry", { taskId }, () => Effect.gen(function*() {
        const { record, record: { failure, owner, status, tags, taskType } } = yield* find(principal, "act", taskId)
        if (status !== "FAILED") return yield* cannotRetry(`The task is ${statusOf(record)}, and has not failed.`)
        // The journal is read first: it expires with the input, and a retry without it would repeat finished steps.
        const isDurable = (settings.types.get(taskType) ?? record).durable === true
        const entries = isDurable ? inherit(yield* entriesOf(taskId), failure?.step) : []
        const orGone = <A>(read: Answer<A | undefined>): Answer<A> =>
          Effect.filterOrFail(read, (found): found is A => found !== undefined, () =>
            cannotRetry("The task's input was not kept, as when it is above the limit retryBytes. Start a new task."))
        const { attachments, input, metadata } = yield* orGone(requestOf(taskId))
        const uploads = yield* Effect.forEach(attachments, (attachment, at) =>
          Effect.map(orGone(registry.blob(taskId, at + 1)), (content) => ({ ...attachment, content })))

        // The request id makes every retry of one task the same start.
        const request = { clientRequestId: `\0retry ${taskId}`, taskType, input, metadata, tags }
        const retryOf = { taskId, firstTaskId: record.retryOf?.firstTaskId ?? taskId }
        // An operator's node may share the backend of an app, and have none of its types.
        const inheritance = { retryOf, entries, anyType: principal.operator === true }
        const { deduplicated, ...started } = yield* commands.start({ owner }, request, uploads, inheritance)
        const earlier = deduplicated ? yield* registry.get(started.taskId) : undefined
        const standing = earlier === undefined ? started.status : statusOf(earlier)
        return { taskId: started.taskId, retryOf: taskId, status: standing, deduplicated }
      }))
  }
}
