import type { ActionResponse, CancelResponse, StartResponse } from "@effect-taskbridge/core"
import * as Engine from "@effect-taskbridge/promise/engine"
import * as Effect from "effect/Effect"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { tracedCall } from "./call.js"
import type { Client } from "./client.js"
import type { Action, StartRequest } from "./options.js"

export const start = (client: Client, request: StartRequest<object>): Effect.Effect<StartResponse, TaskBridgeError> =>
  tracedCall(client, "start", undefined, async (scope, { own }) => {
    const open = () =>
      Effect.forEach(request.attachments ?? [], ({ name, open }) => Effect.map(open, (content) => ({ name, content })))
    return Engine.start(scope, request as StartRequest, await own.run(open))
  })

export const submitAction = (
  client: Client,
  taskId: string,
  action: Action
): Effect.Effect<ActionResponse, TaskBridgeError> =>
  tracedCall(client, "submitAction", taskId, (scope) => Engine.submitAction(scope, taskId, action))

export const cancel = (
  client: Client,
  taskId: string,
  options?: { readonly reason?: string | undefined }
): Effect.Effect<CancelResponse, TaskBridgeError> =>
  tracedCall(client, "cancel", taskId, (scope) => Engine.cancel(scope, taskId, options?.reason))
