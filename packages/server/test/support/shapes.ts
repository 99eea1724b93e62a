/** What the protocol allows a server to say. Written apart from the server's own Schemas, and strict. */
import { z } from "zod"

const text = z.string()
const time = z.iso.datetime()
const object = z.record(text, z.unknown())
const strict = z.strictObject
const inStep = (fields) => strict({ ...fields, step: text.regex(/#\d+$/).optional() })

const payloads = {
  TASK_STARTED: strict({ message: text.optional() }),
  TASK_PROGRESS: inStep({ progress: z.number().min(0).max(100), stage: text.optional(), message: text.optional() }),
  TASK_MESSAGE: inStep({ message: text, level: z.enum(["info", "warning", "debug"]).optional() }),
  TASK_DATA: inStep({ name: text, data: z.json().optional() }),
  TASK_RETRACTED: strict({ step: text }),
  TASK_SUSPENSION_WITHDRAWN: strict({ suspendId: text }),
  TASK_SUSPENDED: strict({
    suspendId: text,
    kind: z.enum(["USER_ACTION_REQUIRED", "EXTERNAL_CONFIRMATION_PENDING", "SYSTEM_PAUSED"]),
    reasonCode: text,
    allowedActions: z.array(text).min(1),
    schemaVersion: z.int().min(1),
    expiresAt: time.nullish(),
    uiHints: object.optional(),
    interaction: object.optional()
  }),
  TASK_ACTION_ACCEPTED: strict({ suspendId: text, clientActionId: text, actionType: text, acceptedAt: time }),
  TASK_COMPLETED: strict({ result: z.json() }),
  TASK_FAILED: strict({ code: text, message: text, retryable: z.boolean(), details: z.json().optional() }),
  TASK_CANCELLED: strict({ reason: text, message: text.optional() })
}

const event = z.discriminatedUnion("type", Object.entries(payloads).map(([type, payload]) =>
  strict({ type: z.literal(type), taskId: text, eventId: text, createdAt: time, payload })))

const finished = z.literal(true).optional()

export const started = strict({
  taskId: text.regex(/^[a-zA-Z0-9][a-zA-Z0-9._@-]{0,254}$/),
  status: z.enum(["ACCEPTED", "RUNNING", "COMPLETED", "FAILED", "CANCELLED"]),
  clientRequestId: text,
  deduplicated: z.boolean()
})
export const acted = strict({
  taskId: text,
  suspendId: text,
  clientActionId: text,
  status: z.enum(["ACCEPTED", "DEDUPLICATED", "REJECTED_ALREADY_RESOLVED", "REJECTED_EXPIRED"])
})
export const cancelled = strict({ taskId: text, status: z.enum(["CANCELLATION_REQUESTED", "ALREADY_TERMINAL"]) })
export const page = strict({
  taskId: text,
  events: z.array(event),
  nextAfterEventId: text.nullable(),
  hasMore: z.boolean(),
  finished
})
export const error = strict({ code: text, message: text, details: object, timestamp: time })

export const wsFrame = z.union([
  event,
  strict({
    type: z.literal("SUBSCRIPTION_CONFIRMED"),
    taskId: text,
    live: z.boolean(),
    replayStartedAfterEventId: text.nullable()
  }),
  strict({ type: z.literal("HEARTBEAT"), taskId: text, live: z.boolean(), finished })
])
export const sseData = z.union([
  event,
  strict({
    type: z.literal("HEARTBEAT"),
    taskId: text,
    eventId: text.startsWith("hb-"),
    createdAt: time,
    payload: strict({}),
    finished
  })
])
