/**
 * The frames of the multiplexed socket, this project's addition to the protocol. docs/reference/mux.md specifies them.
 */
import * as Schema from "effect/Schema"

export { muxVersion as version, readServerFrame, type ServerFrame, tokenCodes } from "@effect-taskbridge/core"

const Count = Schema.Int.pipe(Schema.nonNegative())

/** The client's first frame. `token` is what the `Authorization` header would hold. */
export const Auth = Schema.Struct({
  type: Schema.Literal("auth"),
  version: Schema.Number,
  token: Schema.optional(Schema.String),
  client: Schema.optional(Schema.Record({ key: Schema.String, value: Schema.String })),
  maxEventBytes: Schema.optional(Count)
})
export type Auth = typeof Auth.Type

/** What a client sends after `connection.ok`. */
export const ClientFrame = Schema.Union(
  Schema.Struct({
    type: Schema.Literal("subscribe"),
    id: Count,
    taskId: Schema.String,
    lastEventId: Schema.optional(Schema.String),
    credit: Count
  }),
  Schema.Struct({ type: Schema.Literal("credit"), id: Count, credit: Count }),
  Schema.Struct({ type: Schema.Literal("unsubscribe"), id: Count }),
  Schema.Struct({ type: Schema.Literal("health.check") })
)
export type ClientFrame = typeof ClientFrame.Type
