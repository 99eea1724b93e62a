import { Decoder, EventId, Paths, TaskEvent, TaskId, Wire } from "@effect-taskbridge/protocol"
import * as OldSchema from "@effect/schema/Schema"
import { describe, expect, it } from "@effect/vitest"
import { Effect, FastCheck as fc, Match, Option, Schema } from "effect"
import * as v from "valibot"
import { z } from "zod"

const seeded = { seed: 20, numRuns: 2000 }

const event = (type, payload, more = {}) =>
  TaskEvent.fromEnvelope({
    type,
    taskId: "t",
    eventId: "1",
    createdAt: "2026-05-04T12:00:00.123456+00:00",
    payload,
    ...more
  })

describe("the envelope guard", () => {
  it("accepts exactly what the Schema accepts", () => {
    const field = fc.oneof({ weight: 6, arbitrary: fc.string({ maxLength: 3 }) }, fc.jsonValue({ maxDepth: 1 }))
    const nearly = fc.record(
      { type: field, taskId: field, eventId: field, createdAt: field, payload: fc.jsonValue(), extra: field },
      { requiredKeys: ["type", "eventId"] }
    )
    const seen = new Set()
    fc.assert(
      fc.property(fc.oneof(nearly, fc.jsonValue()), (value) => {
        seen.add(Wire.isEnvelope(value))
        expect(Wire.isEnvelope(value)).toBe(Option.isSome(Schema.decodeUnknownOption(Wire.Envelope)(value)))
      }),
      seeded
    )
    expect(seen).toEqual(new Set([true, false]))
  })
})

describe("event ids", () => {
  it("compare as numbers of any length, with or without leading zeros", () => {
    const part = fc.oneof(fc.bigInt(0n, 12n), fc.bigInt(0n, 10n ** 30n))
    const id = fc.tuple(part, fc.option(part), fc.nat(2))
    const text = ([major, minor, zeros]) => "0".repeat(zeros) + major + (minor === null ? "" : `-${minor}`)
    const value = ([major, minor]) => major * 10n ** 31n + (minor ?? 0n)
    fc.assert(
      fc.property(id, id, (a, b) => {
        expect(EventId.compare(text(a), text(b))).toBe(Math.sign(Number(value(a) - value(b))))
      }),
      seeded
    )
  })

  it("are numeric only in the forms n and n-m", () => {
    expect(["7", "4-0", "1777896025123-2"].every(EventId.isNumeric)).toBe(true)
    expect(["", "-1", "1-", "1-2-3", "1.5", "hb-1", "1\n", "١"].some(EventId.isNumeric)).toBe(false)
  })
})

describe("task ids and paths", () => {
  it("refuse what could leave a path segment", () => {
    expect(["a", "task_1.x@y-z", "a".repeat(255)].every(TaskId.isValid)).toBe(true)
    expect(["", "a/b", "a..b", ".a", "a b", "a?b", "a\n", "a".repeat(256), 7].some(TaskId.isValid)).toBe(false)
  })

  it("take any prefix, with or without slashes", () => {
    expect(Paths.withPrefix("/v2/").poll).toBe("v2/tasks/:taskId/events")
    expect(Paths.withPrefix("").start).toBe("tasks")
  })
})

describe("events", () => {
  it("have a tag for each type and one for all others", () => {
    const describe = Match.typeTags<TaskEvent.TaskEvent>()({
      TaskStarted: () => "a",
      TaskProgress: () => "b",
      TaskMessage: () => "c",
      TaskSuspended: () => "d",
      TaskActionAccepted: () => "e",
      TaskCompleted: () => "f",
      TaskFailed: () => "g",
      TaskCancelled: () => "h",
      UnknownTaskEvent: () => "?"
    })
    const types = "STARTED PROGRESS MESSAGE SUSPENDED ACTION_ACCEPTED COMPLETED FAILED CANCELLED NEW".split(" ")
    expect(types.map((type) => describe(event(`TASK_${type}`, {}))).join("")).toBe("abcdefgh?")
    expect(event("constructor", {})._tag).toBe("UnknownTaskEvent")
  })

  it("keep unknown fields, and give back the envelope that they came in", () => {
    const envelope = {
      type: "TASK_PROGRESS",
      taskId: "t",
      eventId: "1",
      createdAt: "",
      payload: { x: 1 },
      trace: "abc"
    }
    expect(TaskEvent.toEnvelope(TaskEvent.fromEnvelope(envelope))).toEqual(envelope)
  })

  it("give typed payloads for their own type only", () => {
    const progress = event("TASK_PROGRESS", { progress: 35, stage: "read" })
    expect(TaskEvent.progress(progress)).toEqual(Option.some({ progress: 35, stage: "read", message: undefined }))
    expect(TaskEvent.message(progress)).toEqual(Option.none())
    const payload = {
      suspendId: "s",
      kind: "NEW",
      reasonCode: "r",
      allowedActions: ["go"],
      schemaVersion: 2,
      expiresAt: null
    }
    expect(Option.getOrThrow(TaskEvent.suspension(event("TASK_SUSPENDED", payload))))
      .toEqual({ ...payload, expiresAt: undefined })
    expect(
      Option.getOrThrow(TaskEvent.acceptedAction(event("TASK_ACTION_ACCEPTED", { suspendId: "s", actionType: "go" })))
    )
      .toMatchObject({ suspendId: "s", actionType: "go" })
  })

  it("stay terminal and readable with an odd payload", () => {
    for (const payload of [null, undefined, "text", [], {}]) {
      expect(TaskEvent.progress(event("TASK_PROGRESS", payload))).toEqual(Option.none())
      expect(TaskEvent.isTerminal(event("TASK_FAILED", payload))).toBe(true)
      expect(TaskEvent.failure(event("TASK_FAILED", payload)))
        .toEqual(Option.some({ code: "UNKNOWN", message: "", retryable: false }))
      expect(TaskEvent.result(event("TASK_COMPLETED", payload))).toEqual(Option.some(undefined))
    }
  })
})

describe("decoders", () => {
  const old = OldSchema.Struct({ total: OldSchema.Number })
  const forms = {
    "an Effect Schema": Schema.Struct({ total: Schema.Number }),
    "a Zod schema": z.object({ total: z.number() }),
    "an asynchronous Zod schema": z.object({ total: z.number().refine(async () => true) }),
    "a Valibot schema": v.object({ total: v.number() }),
    "a function of @effect/schema 0.75 that throws": OldSchema.decodeUnknownSync(old),
    "a function of @effect/schema 0.75 that gives an Effect": OldSchema.decodeUnknown(old),
    "a function of @effect/schema 0.75 that gives an Either": OldSchema.decodeUnknownEither(old),
    "a function of @effect/schema 0.75 that gives a Promise": OldSchema.decodeUnknownPromise(old)
  }
  for (const [name, decoder] of Object.entries(forms)) {
    it.effect(`${name} accepts good data and names the bad field`, () =>
      Effect.gen(function*() {
        expect(yield* Decoder.decode(decoder, { total: 3 })).toEqual({ total: 3 })
        expect((yield* Effect.flip(Decoder.decode(decoder, { total: "3" }))).message).toContain("total")
      }))
  }
})
