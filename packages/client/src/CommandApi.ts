/** One try of each command. The client adds validation, idempotency ids, auth and retries. By default, over HTTP. */
import type { Upload } from "@effect-taskbridge/core"
import type { Wire } from "@effect-taskbridge/protocol"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { InputError, type TaskBridgeError } from "./TaskBridgeError.js"
import type { Target } from "./Transport.js"

export type { Upload } from "@effect-taskbridge/core"

/** The commands. The task's id is in the target. To call an optional one that is missing is an `InputError`. */
export interface CommandApi {
  readonly start: (
    target: Target,
    request: Wire.StartRequest,
    uploads: ReadonlyArray<Upload>
  ) => Effect.Effect<Wire.StartResponse, TaskBridgeError>
  readonly submitAction: (
    target: Target,
    request: Wire.ActionRequest
  ) => Effect.Effect<Wire.ActionResponse, TaskBridgeError>
  readonly cancel: (target: Target, request: Wire.CancelRequest) => Effect.Effect<Wire.CancelResponse, TaskBridgeError>
  readonly list?: (target: Target, query: Wire.ListQuery) => Effect.Effect<Wire.TaskPage, TaskBridgeError>
  readonly status?: (target: Target) => Effect.Effect<Wire.TaskSummary, TaskBridgeError>
  readonly steps?: (target: Target, query: Wire.PageQuery) => Effect.Effect<Wire.StepPage, TaskBridgeError>
  readonly retry?: (target: Target) => Effect.Effect<Wire.RetryResponse, TaskBridgeError>
}

/** The tag, to put something else in place of HTTP. */
export const CommandApi: Context.Tag<CommandApi, CommandApi> = Context.GenericTag(
  "@effect-taskbridge/client/CommandApi"
)

const refuse = (): Effect.Effect<never, InputError> =>
  Effect.fail(new InputError({ reason: "Option", description: "Commands are off: remove CommandApi.layerDisabled." }))

/** For a client that may only observe. */
export const layerDisabled: Layer.Layer<CommandApi> = Layer.succeed(CommandApi, {
  start: refuse,
  submitAction: refuse,
  cancel: refuse,
  list: refuse,
  status: refuse,
  steps: refuse,
  retry: refuse
})
