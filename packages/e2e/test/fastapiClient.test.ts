// Our client against the published backend.
import { Attachment, Auth, Contract, TaskBridge, TaskClient } from "@effect-taskbridge/client"
import { TaskEvent } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { createHash, randomBytes, randomUUID } from "node:crypto"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { bearer, collect, connected, counted, fallbacks, outline, transports, withClient } from "./support/client.js"
import { type FastApi, startFastApi } from "./support/fastapi.js"

let backend: FastApi
let baseUrl: string
beforeAll(async () => {
  backend = await startFastApi()
  baseUrl = backend.url
})
afterAll(() => backend?.stop())

const revoke = (token: string) => Effect.promise(() => fetch(`${baseUrl}/revoke/${token}`, { method: "POST" }))
const isSuspension = (event: TaskEvent.TaskEvent) => event._tag === "TaskSuspended"
const approve = { suspendId: "question-1", actionType: "approve" }

it("says that the backend has no lists, summaries or retries", () =>
  withClient({ baseUrl }, (bridge) =>
    Effect.gen(function*() {
      const { taskId } = yield* bridge.start({ taskType: "count", input: { n: 1 } })
      for (const call of [bridge.list(), bridge.status(taskId), bridge.steps(taskId), bridge.retry(taskId)]) {
        expect(yield* Effect.flip(call)).toMatchObject({ code: "NOT_SUPPORTED", retryable: false })
      }
    })))

describe.each(transports)("on %s", (transport) => {
  const only = () => ({ baseUrl, transports: [transport] })

  it("follows a live task on one link, replays it, and resumes after any event", () =>
    withClient(only(), (bridge, notices) =>
      Effect.gen(function*() {
        const { taskId } = yield* bridge.start({ taskType: "count", input: { n: 600, intervalMs: 1 } })
        const live = yield* collect(bridge.observe(taskId))
        expect(outline(live)).toEqual(counted(600))
        expect(yield* collect(bridge.observe(taskId))).toEqual(live)
        for (const at of [0, 299, 600]) {
          expect(yield* collect(bridge.observe(taskId, { lastEventId: live[at].eventId }))).toEqual(live.slice(at + 1))
        }
        expect(connected(notices)).toEqual([transport])
        expect(notices.filter(({ _tag }) => _tag !== "Connecting" && _tag !== "Connected")).toEqual([])
      })))

  it("answers a suspension and gets the result", () =>
    withClient(only(), (bridge) =>
      Effect.gen(function*() {
        const seen: Array<TaskEvent.TaskEvent> = []
        const result = yield* bridge.run(
          { taskType: "ask" },
          {
            onEvent: (event) => Effect.sync(() => seen.push(event)),
            onSuspension: ({ allowedActions }) =>
              Effect.succeed({ actionType: allowedActions[1], payload: { why: "é" } })
          }
        )
        expect(result).toEqual({ actionType: "reject", payload: { why: "é" }, counted: 0 })
        expect(outline(seen)).toEqual(["TaskStarted", "TaskSuspended", "TaskActionAccepted", "TaskCompleted"])
      })))

  it("cancels a running task, which a second cancel finds ended", () =>
    withClient(only(), (bridge) =>
      Effect.gen(function*() {
        const { taskId } = yield* bridge.start({ taskType: "count", input: { n: 1e6, intervalMs: 20 } })
        const statuses: Array<string> = []
        const cancel = Effect.tap(bridge.cancel(taskId, { reason: "enough" }), ({ status }) => statuses.push(status))
        const events = yield* collect(
          Stream.tap(bridge.observe(taskId), (event) => outline([event])[0] === 3 ? cancel : Effect.void)
        )
        yield* cancel
        expect(outline(events)).toEqual([...counted(events.length - 2).slice(0, -1), "TaskCancelled"])
        expect(statuses).toEqual(["CANCELLATION_REQUESTED", "ALREADY_TERMINAL"])
      })))

  it("fails with NotFound, and no retry, for an unknown task and for another owner's", async () => {
    const theirs = await withClient({ baseUrl, auth: bearer("other") }, (bridge) => bridge.start({ taskType: "ask" }))
    for (const taskId of ["no-such-task", theirs.taskId]) {
      await withClient(only(), (bridge, notices) =>
        Effect.gen(function*() {
          const error = yield* Effect.flip(collect(bridge.observe(taskId)))
          expect(error).toMatchObject({ _tag: "ServerError", reason: "NotFound", code: "TASK_NOT_FOUND" })
          expect(notices.map(({ _tag }) => _tag)).not.toContain("RetryScheduled")
        }))
    }
  })

  it("refreshes the token each time that it is revoked, for commands and for observing", () => {
    const tokens: Array<string> = []
    const login = Effect.sync(() => Redacted.make(tokens[tokens.push(`owner.${randomUUID()}`) - 1]))
    return withClient(
      { ...only(), auth: Auth.layerRefreshing(() => login) },
      (bridge, notices) =>
        Effect.gen(function*() {
          const { taskId } = yield* bridge.start({ taskType: "ask", input: { n: 3 } })
          yield* revoke(tokens[0])
          yield* collect(Stream.takeUntil(bridge.observe(taskId), isSuspension))
          yield* revoke(tokens[1])
          expect((yield* bridge.submitAction(taskId, approve)).status).toBe("ACCEPTED")
          yield* revoke(tokens[2])
          expect(yield* bridge.result(taskId)).toMatchObject({ counted: 3 })
          expect(tokens).toHaveLength(4)
          expect(connected(notices)).toEqual([transport])
        })
    )
  })

  it("fails with Rejected when the refreshed token is refused too", () => {
    let logins = 0
    const login = Effect.as(Effect.tap(revoke("owner.bad"), () => logins++), Redacted.make("owner.bad"))
    return withClient({ ...only(), auth: Auth.layerRefreshing(() => login) }, (bridge) =>
      Effect.gen(function*() {
        const error = yield* Effect.flip(collect(bridge.observe("any")))
        expect(error).toMatchObject({ _tag: "AuthError", reason: "Rejected", code: "AUTHENTICATION_ERROR" })
        expect(logins).toBe(2)
      }))
  })

  it("reads the loose payloads of the backend's own sample tasks", () =>
    withClient(only(), (bridge) =>
      Effect.gen(function*() {
        expect(yield* bridge.run({ taskType: "sample" })).toBeUndefined()
        expect(yield* Effect.flip(bridge.run({ taskType: "sample", input: { fail: true } })))
          .toMatchObject({ _tag: "TaskFailedError", code: "UNKNOWN", description: "injected failure" })
      })))
})

it("falls back to SSE when the socket alone refuses the credentials", () =>
  withClient({ baseUrl, auth: bearer("owner.http-only") }, (bridge, notices) =>
    Effect.gen(function*() {
      const { taskId } = yield* bridge.start({ taskType: "count", input: { n: 20 } })
      expect(outline(yield* collect(bridge.observe(taskId)))).toEqual(counted(20))
      expect(fallbacks(notices)).toEqual(["ws>sse Refused"])
    })))

it("sends files byte for byte, with input and metadata", () =>
  withClient({ baseUrl }, (bridge) =>
    Effect.gen(function*() {
      const files = [
        { name: "noise.bin", type: "application/octet-stream", content: randomBytes(300_000) },
        { name: "Grüße 日本.txt", type: "text/plain", content: Buffer.from("one\r\n--two\n") },
        { name: "empty 100%0A.csv", type: "text/csv", content: Buffer.alloc(0) }
      ]
      const request = { input: { text: "a\r\n\"ü\"" }, metadata: { trace: 7 } }
      const attachments = files.map(({ content, name, type }) => Attachment.fromBytes(content, name, type))
      expect(yield* bridge.run({ taskType: "files", attachments, ...request })).toEqual({
        ...request,
        files: files.map(({ content, ...file }) => ({
          ...file,
          sha256: createHash("sha256").update(content).digest("hex")
        }))
      })
    })))

it("gives the same task for a repeated start, and Conflict for the same id with other content", () =>
  withClient({ baseUrl }, (bridge) =>
    Effect.gen(function*() {
      const request = { taskType: "count", input: { n: 1 }, clientRequestId: randomUUID() }
      const first = yield* bridge.start(request)
      expect(first.deduplicated).toBe(false)
      expect(yield* bridge.start(request)).toMatchObject({ taskId: first.taskId, deduplicated: true })
      expect(yield* Effect.flip(bridge.start({ ...request, input: { n: 2 } })))
        .toMatchObject({ reason: "Conflict", code: "IDEMPOTENCY_CONFLICT", retryable: false })
    })))

it("shows an open suspension again, and tells a forbidden, a first, a repeated and a late action apart", () =>
  withClient({ baseUrl }, (bridge) =>
    Effect.gen(function*() {
      const { taskId } = yield* bridge.start({ taskType: "ask" })
      yield* collect(Stream.takeUntil(bridge.observe(taskId), isSuspension))
      const again = yield* Stream.runHead(Stream.filterMap(bridge.observe(taskId), TaskEvent.suspension))
      expect(Option.getOrThrow(again)).toMatchObject({ suspendId: "question-1", expiresAt: undefined })

      expect(yield* Effect.flip(bridge.submitAction(taskId, { ...approve, actionType: "shrug" })))
        .toMatchObject({ reason: "Conflict", code: "IDEMPOTENCY_CONFLICT" })
      const answers = yield* Effect.forEach(
        ["one", "one", "two"],
        (clientActionId) => bridge.submitAction(taskId, { ...approve, clientActionId })
      )
      expect(answers.map(({ status }) => status)).toEqual(["ACCEPTED", "DEDUPLICATED", "REJECTED_ALREADY_RESOLVED"])
    })))

it("retries a start that the backend answers with 503", () =>
  withClient({ baseUrl }, (bridge, notices) =>
    Effect.gen(function*() {
      // The backend keeps the task that it could not submit, so the retry finds it.
      expect(yield* bridge.start({ taskType: "no-such-type" })).toMatchObject({ status: "FAILED", deduplicated: true })
      expect(notices.find(({ _tag }) => _tag === "RetryScheduled"))
        .toMatchObject({ error: { status: 503, code: "TASK_SUBMISSION_ERROR" } })
    })))

it("loses and repeats nothing on any transport when the backend is killed mid-task and comes back", () =>
  withClient({ baseUrl }, (bridge, notices) =>
    Effect.gen(function*() {
      const { taskId } = yield* bridge.start({ taskType: "count", input: { n: 600, intervalMs: 5 } })
      const flowing = yield* Effect.forEach(transports, () => Effect.makeLatch())
      const observers = yield* Effect.fork(
        Effect.forEach(
          transports,
          (transport, i) =>
            bridge.observe(taskId, { transports: [transport], checkpoint: "none" }).pipe(
              Stream.tap((event) => event._tag === "TaskMessage" ? flowing[i].open : Effect.void),
              collect
            ),
          { concurrency: "unbounded" }
        )
      )
      yield* Effect.forEach(flowing, (latch) => latch.await)
      yield* Effect.promise(backend.restart)

      expect((yield* observers).map(outline)).toEqual(transports.map(() => counted(600)))
      const broken = notices.flatMap((notice) => notice._tag === "AttemptFailed" ? [notice.transport] : [])
      expect(new Set(broken)).toEqual(new Set(transports))
    })))

it("a contract describes a task of this backend, which knows nothing of contracts", () =>
  withClient({ baseUrl }, (bridge) =>
    Effect.gen(function*() {
      const when = Schema.Struct({ at: Schema.Date })
      const asks = yield* TaskClient.make(Contract.make({
        type: "ask",
        input: Schema.Struct({ n: Schema.Int }),
        output: Schema.Struct({ counted: Schema.Int, payload: when }),
        questions: { APPROVAL: { answers: { approve: when, reject: Schema.Struct({}) } } }
      }))
      const payload = { at: new Date(5) }
      const onQuestion = { APPROVAL: () => Effect.succeed({ actionType: "approve", payload }) }
      expect(yield* asks.run({ n: 2 }, { onQuestion })).toEqual({ counted: 2, payload })
    }).pipe(Effect.provideService(TaskBridge.TaskBridge, bridge))))
