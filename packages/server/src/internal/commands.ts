/** Start, act and cancel, apart from HTTP. */
import type { Wire } from "@effect-taskbridge/protocol"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { randomUUID } from "node:crypto"
import type { Principal } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import type { Entry } from "../EventLog.js"
import type { Executor } from "../Executor.js"
import type { Attachment, JsonObject } from "../Task.js"
import { isQueued, type Suspension, type TaskRecord, type TaskRegistry } from "../TaskRegistry.js"
import { nameOf } from "./callers.js"
import type { JustCreated } from "./created.js"
import { check, decodeAnswer } from "./handler/codecs.js"
import { fingerprint, fitsRecord } from "./json.js"
import * as metrics from "./metrics.js"
import { conflict, invalid, notFound, type Refusal, shuttingDown, tooLarge, tooMany, unprocessable } from "./refusal.js"
import type { Settings } from "./settings.js"
import * as suspensions from "./suspensions.js"
import type { Tasks } from "./tasks.js"
import { withSpan } from "./tracing.js"
import * as transitions from "./transitions.js"

export interface Upload extends Omit<Attachment, "size" | "bytes"> {
  readonly content: Uint8Array
}

/** A task's first blob. */
export interface StoredRequest {
  readonly input: JsonObject
  readonly metadata: JsonObject
  readonly attachments: ReadonlyArray<Omit<Attachment, "bytes">>
}

/** What a task takes over from the failed one that it starts anew. */
export interface Inheritance {
  /** @internal */
  readonly retryOf: TaskRecord["retryOf"]
  readonly entries: ReadonlyArray<Entry>
  /** Whether a type that this node does not know is left to the node that runs it. */
  readonly anyType: boolean
}

export type Answer<A> = Effect.Effect<A, Refusal | BackendError>

export interface Commands {
  readonly start: (
    principal: Principal,
    request: Wire.StartRequest,
    uploads: ReadonlyArray<Upload>,
    inheritance?: Inheritance
  ) => Answer<Wire.StartResponse>
  readonly act: (principal: Principal, taskId: string, request: Wire.ActionRequest) => Answer<Wire.ActionResponse>
  readonly cancel: (principal: Principal, taskId: string, request: Wire.CancelRequest) => Answer<Wire.CancelResponse>
}

/** Those that the record may no longer have when the action is applied to it. */
const closedSuspensions = (
  { journal }: TaskRegistry["Type"],
  record: TaskRecord,
  { clientActionId, suspendId }: Wire.ActionRequest
): Effect.Effect<ReadonlyArray<Suspension>, BackendError> =>
  Effect.gen(function*() {
    const closed = record.suspensions.filter(({ state }) => state !== "open")
    if (record.archived !== true || journal === undefined) return closed
    for (const key of suspensions.archiveKeys(suspendId, clientActionId)) {
      const text = yield* journal.find(record.taskId, key)
      if (text !== undefined) closed.push(JSON.parse(text) as Suspension)
    }
    return closed
  })

const checkInput = ({ contracts, types }: Settings, taskType: string, input: JsonObject): Answer<unknown> => {
  const contract = contracts.get(taskType)
  const checked = types.get(taskType)?.prepare(input) ?? (contract && check(contract.input.decode, input))
  if (checked === undefined) return invalid(`There is no task type ${JSON.stringify(taskType.slice(0, 100))}.`)
  return Effect.mapError(checked, ({ message }) =>
    unprocessable(`The input does not fit ${taskType}: ${message.slice(0, 2000)}`))
}

/** An answer to anything but the open question is left to the transition, which knows repeats. */
const checkAnswer = (settings: Settings, record: TaskRecord, request: Wire.ActionRequest): Answer<unknown> => {
  const { reasonCode, suspendId } = transitions.openSuspension(record) ?? {}
  if (reasonCode === undefined || suspendId !== request.suspendId) return Effect.void
  const contract = settings.types.get(record.taskType)?.contract ?? settings.contracts.get(record.taskType)
  return Effect.mapError(decodeAnswer(contract, reasonCode, request), ({ message }) =>
    unprocessable(`The payload does not fit the answer "${request.actionType}": ${message.slice(0, 2000)}`))
}

/** Gives the time in microseconds, raised so that the tasks of one millisecond keep their order. */
const makePositions = (): (now: number) => number => {
  let last = -1
  return (now) => {
    const position = Math.floor(now) * 1000
    return last = last >= position && last < position + 999 ? last + 1 : position
  }
}

export const makeCommands = ({ created, executor, registry, settings, stopping, tasks }: {
  readonly created: JustCreated
  readonly executor: Executor["Type"]
  readonly registry: TaskRegistry["Type"]
  readonly settings: Settings
  readonly stopping: () => boolean
  readonly tasks: Tasks
}, nextPosition = makePositions()): Commands => ({
  start: ({ owner }, { clientRequestId, input = {}, metadata = {}, tags = [], taskType }, uploads, inheritance) =>
    withSpan("start", { taskType }, (span) => Effect.gen(function*() {
      if (stopping()) return yield* shuttingDown()
      const type = settings.types.get(taskType)
      const isKnown = type !== undefined || settings.contracts.has(taskType)
      if (isKnown || inheritance?.anyType !== true) yield* checkInput(settings, taskType, input)

      const files = uploads.map(({ content }) => content)
      const attachments = uploads.map(({ content, ...rest }) => ({ ...rest, size: content.length }))
      const stored: StoredRequest = { input, metadata, attachments }
      // A start may be repeated at a node of any version, so its fingerprint has only what all of them know.
      const described = attachments.map(({ contentType, name, size }) => ({ name, contentType, size }))
      const now = yield* Clock.currentTimeMillis
      const record: TaskRecord = {
        taskId: randomUUID(),
        taskType,
        owner,
        // Metadata is left out, since it holds things like trace ids that differ between two tries of one request.
        fingerprint: fingerprint([taskType, input, described], files),
        revision: 0,
        status: "ACCEPTED",
        writer: null,
        attempt: 0,
        losses: 0,
        // The node that first runs the task has the last word on both.
        maxAttempts: type?.maxAttempts ?? 1,
        version: (type ? transitions.mayPark(type) : inheritance?.entries.length) ? 2 : undefined,
        suspensions: [],
        action: null,
        position: nextPosition(now),
        tags: tags.length > 0 ? [...new Set(tags)] : undefined,
        metadata: fitsRecord(metadata) ? metadata : undefined,
        changed: { revision: 0, at: now },
        retryOf: inheritance?.retryOf
      }
      const { storedBytesPerOwner: byteQuota, tasksPerOwner: quota } = settings.limits
      const blobs = [Buffer.from(JSON.stringify(stored)), ...files]
      if (blobs.reduce((sum, blob) => sum + blob.length, 0) > byteQuota) {
        return yield* tooLarge(`The request is larger than the ${byteQuota} bytes that an owner may have stored.`)
      }
      // A caller who hangs up must not leave a task that is created and not submitted.
      const entries = inheritance?.entries
      const creating = registry.create({ record, clientRequestId, blobs, quota, byteQuota, entries })
      const task = yield* Effect.uninterruptible(Effect.flatMap(creating, (task) => {
        if (task?.taskId === record.taskId) {
          metrics.started(taskType)
          created.add(task, blobs[0]!)
        }
        return task && isQueued(task) ? Effect.as(executor.submit(task.taskId, task), task) : Effect.succeed(task)
      }))
      if (task === undefined) {
        return yield* tooMany(
          `You have ${quota} unfinished tasks, or their input and files would pass ${byteQuota} bytes. ` +
            "Wait for one, or cancel it."
        )
      }
      if (task.fingerprint !== record.fingerprint) {
        return yield* conflict("This clientRequestId was used for another request. Use a new one.")
      }
      span?.attribute("taskId", task.taskId)
      return { taskId: task.taskId, status: task.status, clientRequestId, deduplicated: task.taskId !== record.taskId }
    })),

  act: (principal, taskId, request) =>
    withSpan("act", { taskId }, () => Effect.gen(function*() {
      const record = yield* tasks.authorize(principal, "act", taskId)
      yield* checkAnswer(settings, record, request)
      const act = suspensions.act(request, nameOf(principal), yield* closedSuspensions(registry, record, request))
      // As for a start: a parked task must not be queued and left unsubmitted.
      const status = yield* Effect.uninterruptible(tasks.update(taskId, act))
      switch (status) {
        case undefined:
          return yield* notFound()
        case "UNKNOWN_SUSPENSION":
          return yield* invalid("The task has no such suspension. Take the suspendId from its TASK_SUSPENDED event.")
        case "NOT_ALLOWED":
          return yield* conflict("This actionType is not among the suspension's allowedActions.")
        case "REUSED_ID":
          return yield* conflict("This clientActionId was used for another action. Use a new one.")
        default:
          return { taskId, suspendId: request.suspendId, clientActionId: request.clientActionId, status }
      }
    })),

  cancel: (principal, taskId, { reason }) =>
    withSpan("cancel", { taskId }, () => Effect.gen(function*() {
      yield* tasks.authorize(principal, "cancel", taskId)
      const status = yield* tasks.update(taskId, transitions.cancel(reason ?? "cancelled_by_client"))
      return status === undefined ? yield* notFound() : { taskId, status }
    }))
})
