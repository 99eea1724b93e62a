import { Attachment, CommandApi, RetryPolicy } from "@effect-taskbridge/client"
import { NodeAttachment } from "@effect-taskbridge/node"
import { describe, expect, it } from "@effect/vitest"
import { Duration, Effect, Schema, Stream } from "effect"
import { randomBytes } from "node:crypto"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { httpStub, started } from "./support/httpStub.js"
import { connect, serve, sha, tags } from "./support/realServer.js"
import { scratchFolder } from "./support/scratchFolder.js"

const quickRetries = RetryPolicy.layer({ schedule: RetryPolicy.linear({ base: 1 }) })

describe("start", () => {
  it.scopedLive("gives one task for one request id, and a conflict for other content", () =>
    Effect.gen(function*() {
      const bridge = yield* connect({ baseUrl: yield* serve() })
      const request = { taskType: "count", input: { n: 1 }, clientRequestId: "once" }
      const first = yield* bridge.start(request)
      expect(yield* bridge.start(request)).toMatchObject({ taskId: first.taskId, deduplicated: true })
      expect(yield* Effect.flip(bridge.start({ ...request, input: { n: 2 } })))
        .toMatchObject({ _tag: "ServerError", reason: "Conflict", code: "IDEMPOTENCY_CONFLICT", retryable: false })
    }))

  it.scopedLive("makes a new id each time that the same Effect is run", () =>
    Effect.gen(function*() {
      const start = (yield* connect({ baseUrl: yield* serve() })).start({ taskType: "idle" })
      expect((yield* start).taskId).not.toBe((yield* start).taskId)
    }))

  it.scopedLive("retries three times with the same body, then fails with the server's code", () =>
    Effect.gen(function*() {
      const { baseUrl, requests } = yield* httpStub((_, n) =>
        n === 1 ? "drop" : [503, { code: "BUSY", message: "later" }]
      )
      const error = yield* Effect.flip((yield* connect({ baseUrl }, quickRetries)).start({ taskType: "x" }))
      expect(error).toMatchObject({ _tag: "ServerError", status: 503, code: "BUSY", retryable: true })
      expect(requests).toHaveLength(4)
      expect(new Set(requests.map(({ body }) => String(body))).size).toBe(1)
      expect(JSON.parse(requests[0].body)).toEqual({ clientRequestId: expect.any(String), taskType: "x", input: {} })
    }))

  it.scopedLive("times out a try that gets no answer, and tries again", () =>
    Effect.gen(function*() {
      const { baseUrl } = yield* httpStub((_, n) => n === 1 ? new Promise(() => {}) : started)
      const bridge = yield* connect({ baseUrl, requestTimeout: 1000 }, quickRetries)
      expect((yield* bridge.start({ taskType: "x" })).taskId).toBe("t1")
    }))

  it.scopedLive("fails at once when Retry-After is beyond the cap", () =>
    Effect.gen(function*() {
      const { baseUrl, requests } = yield* httpStub(() => [429, {}, { "retry-after": "86400" }])
      const error = yield* Effect.flip((yield* connect({ baseUrl })).start({ taskType: "x" }))
      expect([error.reason, Duration.toHours(error.retryAfter), requests.length]).toEqual(["RateLimited", 24, 1])
    }))

  it.scopedLive("sends bytes, a Blob and a file from disk", () =>
    Effect.gen(function*() {
      const path = join(yield* scratchFolder, "big.bin")
      const content = randomBytes(3_000_000)
      writeFileSync(path, content)
      const result = yield* (yield* connect({ baseUrl: yield* serve() })).run({
        taskType: "files",
        input: { a: "ü" },
        metadata: { b: 2 },
        attachments: [
          Attachment.fromBytes(new Uint8Array([0, 255]), "größe.bin", "image/png"),
          Attachment.fromBlob(new File(["hello"], "note.txt", { type: "text/plain" })),
          NodeAttachment.fromFile(path)
        ]
      })
      expect(result).toEqual({
        input: { a: "ü" },
        metadata: { b: 2 },
        files: [
          { name: "größe.bin", contentType: "image/png", sha: sha(new Uint8Array([0, 255])) },
          { name: "note.txt", contentType: "text/plain", sha: sha("hello") },
          { name: "big.bin", contentType: "application/octet-stream", sha: sha(content) }
        ]
      })
    }))

  it.scopedLive("sends a file again, whole, on a retry", () =>
    Effect.gen(function*() {
      const path = join(yield* scratchFolder, "data.bin")
      const content = randomBytes(200_000)
      writeFileSync(path, content)
      const { baseUrl, requests } = yield* httpStub((_, n) => n === 1 ? "drop" : started)
      yield* (yield* connect({ baseUrl }, quickRetries)).start({
        taskType: "x",
        attachments: [NodeAttachment.fromFile(path)]
      })
      expect(requests.map(({ body }) => body.includes(content))).toEqual([true, true])
    }))

  it.scopedLive("gets the server's refusal of a file that is too large", () =>
    Effect.gen(function*() {
      const bridge = yield* connect({ baseUrl: yield* serve({ limits: { fileBytes: 1000 } }) })
      const attachments = [Attachment.fromBytes(new Uint8Array(20_000_000), "big")]
      expect(yield* Effect.flip(bridge.start({ taskType: "files", attachments })))
        .toMatchObject({ _tag: "ServerError", reason: "InvalidRequest", retryable: false })
    }))
})

describe("bad input", () => {
  const circular = {}
  circular.self = circular
  const cases = {
    "an empty task type": [(bridge) => bridge.start({ taskType: "" }), "Request", "taskType"],
    "an input that is no object": [(bridge) => bridge.start({ taskType: "x", input: [1] }), "Request", "input"],
    "an input that is no JSON": [(bridge) => bridge.start({ taskType: "x", input: circular }), "Request", "JSON"],
    "a missing file": [
      (bridge) => bridge.start({ taskType: "x", attachments: [NodeAttachment.fromFile("no-such-file")] }),
      "Attachment",
      "no-such-file"
    ],
    "an action with no suspension": [(bridge) => bridge.submitAction("t", { actionType: "a" }), "Request", "suspendId"],
    "a task id with a slash": [(bridge) => bridge.cancel("../admin"), "TaskId", "../admin"],
    "a bad task id to observe": [(bridge) => Stream.runDrain(bridge.observe("a b")), "TaskId", "a b"],
    "an unknown transport": [
      (bridge) => Stream.runDrain(bridge.observe("t", { transports: ["ftp"] })),
      "Option",
      "ftp"
    ],
    "a liveness of nothing": [(bridge) => Stream.runDrain(bridge.observe("t", { liveness: 0 })), "Option", "liveness"],
    "two starting points": [
      (bridge) => Stream.runDrain(bridge.observe("t", { lastEventId: "1", fromBeginning: true })),
      "Option",
      "not both"
    ]
  }
  for (const [name, [call, reason, words]] of Object.entries(cases)) {
    it.scopedLive(`${name} is a typed error before any request`, () =>
      Effect.gen(function*() {
        const { baseUrl, requests } = yield* httpStub(() => started)
        const error = yield* Effect.flip(call(yield* connect({ baseUrl })))
        expect(error).toMatchObject({ _tag: "InputError", reason, message: expect.stringContaining(words) })
        expect(requests).toEqual([])
      }))
  }

  it.scopedLive("a bad base URL fails the Layer without repeating the URL", () =>
    Effect.gen(function*() {
      for (const baseUrl of [
        "localhost:8000",
        "ws://localhost",
        "",
        "http://u:hunter2@localhost",
        "http://localhost?k=hunter2"
      ]) {
        const error = yield* Effect.flip(connect({ baseUrl }))
        expect(error.reason).toBe("BaseUrl")
        expect(error.message).not.toContain("hunter2")
      }
    }))

  it.scopedLive("disabled commands say so", () =>
    Effect.gen(function*() {
      const bridge = yield* connect({ baseUrl: yield* serve() }, CommandApi.layerDisabled)
      expect((yield* Effect.flip(bridge.cancel("t"))).message).toContain("layerDisabled")
    }))
})

describe("run and result", () => {
  it.scopedLive("give the result through the user's schema, or say why it does not fit", () =>
    Effect.gen(function*() {
      const bridge = yield* connect({ baseUrl: yield* serve() })
      const request = { taskType: "count", input: { n: 2 } }
      const seen = []
      const onEvent = (event) => Effect.sync(() => seen.push(event))
      expect(yield* bridge.run(request, { schema: Schema.Struct({ total: Schema.Number }), onEvent })).toEqual({
        total: 2
      })
      expect(tags(seen)).toEqual(["TaskStarted", "TaskMessage", "TaskMessage", "TaskCompleted"])
      expect(yield* Effect.flip(bridge.run(request, { schema: Schema.String })))
        .toMatchObject({ _tag: "DecodeError", reason: "Result" })
    }))

  it.scopedLive("fail with typed errors for a failed and a cancelled task", () =>
    Effect.gen(function*() {
      const bridge = yield* connect({ baseUrl: yield* serve() })
      expect(yield* Effect.flip(bridge.run({ taskType: "fail" })))
        .toMatchObject({ _tag: "TaskFailedError", code: "NO_INK", description: "Out of ink", retryable: true })
      const { taskId } = yield* bridge.start({ taskType: "idle" })
      expect((yield* bridge.cancel(taskId, { reason: "enough" })).status).toBe("CANCELLATION_REQUESTED")
      expect(yield* Effect.flip(bridge.result(taskId))).toMatchObject({ _tag: "TaskCancelledError", reason: "enough" })
      expect((yield* bridge.cancel(taskId)).status).toBe("ALREADY_TERMINAL")
    }))

  it.scopedLive("answer a suspension through the handler, and do not ask again when attaching later", () =>
    Effect.gen(function*() {
      const bridge = yield* connect({ baseUrl: yield* serve() })
      const asked = []
      const onSuspension = ({ allowedActions }) => {
        asked.push(allowedActions)
        return Effect.succeed({ actionType: "yes", payload: { by: "me" } })
      }
      const run = bridge.run({ taskType: "ask", clientRequestId: "same" }, { onSuspension })
      expect(yield* run).toEqual({ answer: "yes", payload: { by: "me" } })
      expect(yield* run).toEqual({ answer: "yes", payload: { by: "me" } })
      expect(asked).toEqual([["yes", "no"]])
    }))

  it.scopedLive("interrupt the handler when the task moves on without it", () =>
    Effect.gen(function*() {
      const bridge = yield* connect({ baseUrl: yield* serve() })
      const { taskId } = yield* bridge.start({ taskType: "ask" })
      let interrupted = false
      const onSuspension = ({ suspendId }) =>
        Effect.zipRight(bridge.submitAction(taskId, { suspendId, actionType: "no" }), Effect.never).pipe(
          Effect.onInterrupt(() => Effect.sync(() => interrupted = true))
        )
      expect((yield* bridge.result(taskId, { onSuspension })).answer).toBe("no")
      expect(interrupted).toBe(true)
    }))

  it.scopedLive("fail with the handler's error or the server's, and leave the task to be answered", () =>
    Effect.gen(function*() {
      const bridge = yield* connect({ baseUrl: yield* serve() })
      const { taskId } = yield* bridge.start({ taskType: "ask" })
      const answering = (answer) => bridge.result(taskId, { onSuspension: () => answer })
      expect(yield* Effect.flip(answering(Effect.fail("no keyboard")))).toBe("no keyboard")
      expect((yield* Effect.flip(answering(Effect.succeed({ actionType: "maybe" })))).reason).toBe("Conflict")
      expect((yield* answering(Effect.succeed({ actionType: "yes" }))).answer).toBe("yes")
    }))
})
