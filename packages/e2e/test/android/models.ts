// What the Android SDK 0.1.1 can decode. It ignores unknown fields, but fails on a missing one, on a null where it
// allows none, and on an unknown enum value. These do not build on our own Schemas, which would follow our mistakes.
import * as S from "effect/Schema"

const JsonObject = S.Record({ key: S.String, value: S.Unknown })
const MaybeText = S.optional(S.NullOr(S.String))

const payloads: Record<string, S.Schema.AnyNoContext> = {
  TASK_PROGRESS: S.Struct({ progress: S.Number, stage: MaybeText, message: MaybeText }),
  TASK_FAILED: S.Struct({ code: S.String, message: S.String, retryable: S.Boolean }),
  TASK_SUSPENDED: S.Struct({
    suspendId: S.String,
    kind: S.Literal("USER_ACTION_REQUIRED", "EXTERNAL_CONFIRMATION_PENDING", "SYSTEM_PAUSED"),
    reasonCode: S.String,
    allowedActions: S.Array(S.String),
    schemaVersion: S.Int,
    expiresAt: MaybeText,
    uiHints: S.optional(JsonObject),
    interaction: S.optional(JsonObject)
  }),
  TASK_ACTION_ACCEPTED: S.Struct({
    suspendId: S.String,
    clientActionId: S.String,
    actionType: S.String,
    acceptedAt: S.String,
    message: MaybeText
  })
}

export const Event = S.Struct({
  type: S.String,
  taskId: S.String,
  eventId: S.String,
  createdAt: S.String,
  payload: S.optional(JsonObject)
}).pipe(S.filter(({ payload, type }) => S.is(payloads[type] ?? S.Unknown)(payload) || `a bad payload for ${type}`))

/** Only on a WebSocket may a heartbeat be less than an event. */
export const Frame = S.Union(S.Struct({ type: S.Literal("SUBSCRIPTION_CONFIRMED", "HEARTBEAT") }), Event)

export const Page = S.Struct({
  taskId: S.String,
  events: S.Array(Event),
  nextAfterEventId: MaybeText,
  hasMore: S.Boolean
})

export const Started = S.Struct({
  taskId: S.String.pipe(S.pattern(/^(?!.*\.\.)[a-zA-Z0-9][\w.@-]{0,254}$/)),
  status: S.Literal("ACCEPTED", "RUNNING", "COMPLETED", "FAILED", "CANCELLED"),
  clientRequestId: S.String,
  deduplicated: S.optional(S.Boolean)
})

export const Acted = S.Struct({
  taskId: S.String,
  suspendId: S.String,
  clientActionId: S.String,
  status: S.Literal("ACCEPTED", "DEDUPLICATED", "REJECTED_ALREADY_RESOLVED", "REJECTED_EXPIRED")
})

export const Cancelled = S.Struct({
  taskId: S.String,
  status: S.Literal("CANCELLATION_REQUESTED", "ALREADY_TERMINAL")
})

/** Reads JSON text as a model, and keeps the fields that the SDK would ignore. */
export const read = <A, I>(model: S.Schema<A, I>, text: string): A =>
  S.decodeUnknownSync(S.parseJson(model), { onExcessProperty: "preserve" })(text)

/** The SDK stops for good at these close codes. */
export const isFatalClose = (code: number): boolean => code === 1008 || (code >= 4400 && code <= 4499)
