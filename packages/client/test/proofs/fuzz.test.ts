// Any input gives a value or a typed error. `run` rejects on a defect or a hang.
import {
  HttpConnector,
  RetryPolicy,
  TaskBridge,
  TaskEvent,
  Transport,
  WebSocketConnector
} from "@effect-taskbridge/client"
import { Script, Scripted } from "@effect-taskbridge/testing"
import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientResponse from "@effect/platform/HttpClientResponse"
import * as Effect from "effect/Effect"
import * as fc from "effect/FastCheck"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { expect, it } from "vitest"
import { events, forAll, observe, run } from "./support.js"

const envelopes = events.map(TaskEvent.toEnvelope)
const deep = "[".repeat(20_000) + "]".repeat(20_000)
const anyJson = fc.oneof(
  { weight: 4, arbitrary: fc.json({ maxDepth: 2 }) },
  fc.constantFrom(deep, "1e999", "\"\\ud800\"")
)
const types = ["STARTED", "PROGRESS", "MESSAGE", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED", "FAILED", "CANCELLED"]

/** The JSON of an object in which one field holds anything. */
const withOddField = (object, more = []) =>
  fc.tuple(fc.constantFrom(...Object.keys(object), ...more), anyJson)
    .map(([key, json]) => `${JSON.stringify(object).slice(0, -1)},"${key}":${json}}`)

const mangled = (text) =>
  fc.tuple(fc.nat(text.length), fc.nat(9), fc.string({ unit: "binary", maxLength: 3 }))
    .map(([at, length, insert]) => text.slice(0, at) + insert + text.slice(at + length))

const frame = fc.oneof(
  fc.string({ unit: "binary" }),
  anyJson,
  mangled(JSON.stringify(envelopes[0])),
  withOddField(envelopes[1], ["__proto__", "_tag", "toJSON"]),
  withOddField({ type: "HEARTBEAT" }, ["finished", "connectionId"])
)

const expectTyped = (error) => expect(error?.message ?? "none").not.toMatch(/^$|undefined$/)

it("any frame is an event, a notice or a decode error", () =>
  forAll(
    150,
    { frames: fc.array(frame, { maxLength: 4 }), skipMalformed: fc.boolean() },
    ({ frames, skipMalformed }) => {
      const ws = () => [Script.frames(...frames), Script.serve]
      return run(Scripted.layer({ events, ws }, { transports: ["ws"], skipMalformed }), function*() {
        const { error, got, notices } = yield* observe()
        if (error === undefined) return expect(new Set(got.map(({ eventId }) => eventId)).size).toBe(got.length)
        expect([error._tag, skipMalformed]).toEqual(["DecodeError", false])
        expect(notices.map(({ _tag }) => _tag)).toContain("MalformedFrame")
      })
    }
  ))

const fields = { progress: 1, message: "", suspendId: "s", allowedActions: [], result: 1, code: "", reason: "" }
const payload = fc.oneof(anyJson, withOddField(fields))

it("an event with any payload is delivered, and can be read", () =>
  forAll(120, { type: fc.constantFrom(...types), payload }, ({ payload, type }) => {
    const text = `{"type":"TASK_${type}","taskId":"t","eventId":"0","createdAt":"","payload":${payload}}`
    return run(Scripted.layer({ events, ws: () => [Script.frames(text), Script.serve] }), function*() {
      const { got } = yield* observe()
      expect(got).toHaveLength(types.indexOf(type) >= 5 ? 1 : 7)
      for (const view of ["progress", "message", "suspension", "acceptedAction", "result", "failure", "cancellation"]) {
        expect(Option.isOption(TaskEvent[view](got[0]))).toBe(true)
      }
      expectTyped(yield* Effect.merge(Effect.asVoid((yield* TaskBridge.TaskBridge).result("t"))))
    })
  }))

/** The real HTTP transports, on a server that gives one answer and then knows no such task. */
const answering = ({ body, retryAfter = "", status, type }, options?) => {
  const gone = () => Response.json({ code: "TASK_NOT_FOUND", message: "" }, { status: 404 })
  const answers = [new Response(body, { status, headers: { "content-type": type, "retry-after": retryAfter } })]
  const http = HttpClient.make((request) =>
    Effect.sync(() => HttpClientResponse.fromWeb(request, answers.pop() ?? gone()))
  )
  return Layer.provide(TaskBridge.layer({ baseUrl: "http://127.0.0.1", maxEventBytes: 50_000, ...options }), [
    Layer.provide(HttpConnector.layerHttpClient, Layer.succeed(HttpClient.HttpClient, http)),
    Layer.succeed(WebSocketConnector.WebSocketConnector, { open: () => Effect.never }),
    RetryPolicy.layer({ streamRetries: 2 })
  ])
}

const answer = (type, ...bodies) =>
  fc.record({
    type: fc.constant(type),
    status: fc.oneof({ weight: 4, arbitrary: fc.constant(200) }, fc.constantFrom(302, 400, 401, 429, 503)),
    retryAfter: fc.constantFrom("", "-1", "9".repeat(400), "Thu, 01 Jan 1970 00:00:09 GMT", "Soon"),
    body: fc.oneof(fc.uint8Array(), withOddField({ code: "X", message: "y" }, ["details"]), ...bodies)
  })

const page = { taskId: "t", events: envelopes, nextAfterEventId: "6" }
const frames = fc.array(frame, { maxLength: 3 })
const bodies = {
  poll: answer(
    "application/json",
    withOddField(page),
    mangled(JSON.stringify(page)),
    fc.array(fc.oneof(anyJson, withOddField(envelopes[0])), { minLength: 1 }).map((all) => `{"events":[${all}]}`)
  ),
  sse: answer(
    "text/event-stream",
    frames.map((all) => all.map((text) => `data: ${text}\n\n`).join("")),
    mangled(envelopes.map((event) => `data: ${JSON.stringify(event)}\r\n\r\n`).join("")),
    fc.constantFrom("data: x\n", ":", "id: 1").map((line) => line.repeat(60_000))
  )
}

it.each(["poll", "sse"])(
  "any answer to %s ends in events or a typed error",
  (transport) =>
    forAll(
      120,
      { answer: bodies[transport], skipMalformed: fc.boolean() },
      ({ answer, skipMalformed }) =>
        run(answering(answer, { transports: [transport], skipMalformed }), function*() {
          const { error, got } = yield* observe()
          expect(error !== undefined || got.some(TaskEvent.isTerminal) || /"finished":true/.test(answer.body)).toBe(
            true
          )
          expectTyped(error)
        })
    )
)

const started = withOddField({ taskId: "t", status: "ACCEPTED", clientRequestId: "r", deduplicated: false })

it("any answer to a command is a value or a typed error", () =>
  forAll(
    120,
    { answer: answer("application/json", started, started) },
    ({ answer }) =>
      run(answering(answer), function*() {
        expectTyped(yield* Effect.merge(Effect.asVoid((yield* TaskBridge.TaskBridge).start({ taskType: "x" }))))
      })
  ))

it("an event with a payload too deep to write out again still arrives by polling", () => {
  const body = `{"events":[${JSON.stringify(envelopes[5]).replace("{\"result\":{}}", deep)}]}`
  return run(answering({ status: 200, type: "application/json", body }, { transports: ["poll"] }), function*() {
    expect((yield* observe()).ids).toEqual(["6"])
  })
})

it("with no place among the held requests, SSE is passed over", () => {
  const client = answering(
    { status: 200, type: "application/json", body: JSON.stringify(page) },
    { transports: ["sse", "poll"] }
  )
  return run(
    Layer.provide(client, Layer.succeed(Transport.HeldRequests, { acquire: Effect.succeed(false) })),
    function*() {
      const { got, notices } = yield* observe()
      expect([got, notices.find(({ _tag }) => _tag === "FellBack").error.reason]).toEqual([events, "Busy"])
    }
  )
})
