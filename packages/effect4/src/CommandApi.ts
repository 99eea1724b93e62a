/** One try of each command. The client adds validation, idempotency ids, auth and retries. By default, over HTTP. */
import type * as Core from "@effect-taskbridge/core"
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
    request: Core.StartBody,
    uploads: ReadonlyArray<Core.Upload>
  ) => Effect.Effect<Core.StartResponse, TaskBridgeError>
  readonly submitAction: (
    target: Target,
    request: Core.ActionBody
  ) => Effect.Effect<Core.ActionResponse, TaskBridgeError>
  readonly cancel: (target: Target, request: Core.CancelBody) => Effect.Effect<Core.CancelResponse, TaskBridgeError>
  readonly list?: (target: Target, query: Core.ListQuery) => Effect.Effect<Core.TaskPage, TaskBridgeError>
  readonly status?: (target: Target) => Effect.Effect<Core.TaskSummary, TaskBridgeError>
  readonly steps?: (target: Target, query: Core.PageQuery) => Effect.Effect<Core.StepPage, TaskBridgeError>
  readonly retry?: (target: Target) => Effect.Effect<Core.RetryResponse, TaskBridgeError>
}

/** The key, to put something else in place of HTTP. */
export const CommandApi: Context.Service<CommandApi, CommandApi> = Context.Service(
  "@effect-taskbridge/effect4/CommandApi"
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
