// The commands. Core checks the bodies and decides the retries.
import * as Core from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Encoding from "effect/Encoding"
import type { CommandApi, Upload } from "../CommandApi.js"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import type { Target } from "../Transport.js"
import { beginCall, type Call, coreCall, ownerOf } from "./call.js"
import type { Client } from "./client.js"
import { checked, toError } from "./errors.js"
import { coreTarget, networkHandlers, networkOf, publicTarget } from "./network.js"
import type { Action, StartRequest } from "./options.js"
import { type Handlers, run } from "./procedures.js"
import { authHandlers, backoffHandlers } from "./retries.js"
import { placeIn } from "./store.js"

// Effect's Random starts from a 32-bit seed, so ids from it would collide between processes.
const freshId = (): string => Encoding.encodeHex(crypto.getRandomValues(new Uint8Array(16)))

const overHttp = (call: Call): CommandApi => {
  const network = networkOf(call)
  const post = <A>(procedure: () => Core.Procedure<Core.StepOf<Core.NetworkSteps>, A>) =>
    Effect.scoped(run(procedure, networkHandlers(call)))
  return {
    start: (target, body, uploads) => post(() => Core.postStart(network, coreTarget(target), body, uploads)),
    submitAction: (target, body) => post(() => Core.postAction(network, coreTarget(target), body)),
    cancel: (target, body) => post(() => Core.postCancel(network, coreTarget(target), body)),
    list: (target, query) => post(() => Core.getList(network, coreTarget(target), query)),
    status: (target) => post(() => Core.getStatus(network, coreTarget(target))),
    steps: (target, query) => post(() => Core.getSteps(network, coreTarget(target), query)),
    retry: (target) => post(() => Core.postRetry(network, coreTarget(target)))
  }
}

interface Command<Body, A> {
  readonly name: keyof CommandApi
  readonly task?: { readonly taskId: string }
  readonly body: () => Body
  readonly uploads?: Effect.Effect<ReadonlyArray<Upload>, TaskBridgeError>
  readonly send: (
    api: CommandApi,
    target: Target,
    body: Body,
    uploads: ReadonlyArray<Upload>
  ) => Effect.Effect<A, TaskBridgeError> | undefined
  readonly afterwards?: (call: Call, answer: A) => Effect.Effect<void, TaskBridgeError>
}

const execute = <Body, A>(client: Client, command: Command<Body, A>): Effect.Effect<A, TaskBridgeError> => {
  const attributes = command.task === undefined ? {} : { "taskbridge.task_id": command.task.taskId }
  return Effect.useSpan(`TaskBridge.${command.name}`, { attributes, captureStackTrace: false }, (span) =>
    Effect.gen(function*() {
      const call = yield* beginCall(client, command.task)
      const forCore = yield* checked(() => coreCall(call))
      const body = yield* checked(command.body)
      const { commands = overHttp(call), interceptors } = call.services
      const api = interceptors.reduce((inner, interceptor) => {
        const outer = interceptor.commands?.(inner)
        return outer?.[command.name] === undefined ? inner : outer
      }, commands)
      const handlers: Handlers<Core.CommandSteps<A>> = {
        openUploads: () => command.uploads ?? Effect.succeed([]),
        sendCommand: (target, uploads) =>
          command.send(api, publicTarget(call, target, span), body, uploads) ??
            Effect.fail(toError(Core.missingCommand(command.name)))
      }
      const answer = yield* run(
        () => Core.executeCommand<A>(client.core, forCore),
        { ...handlers, ...backoffHandlers(call, { current: undefined }), ...authHandlers(call) }
      )
      yield* command.afterwards?.(call, answer) ?? Effect.void
      return answer
    }))
}

export const start = (client: Client, request: StartRequest): Effect.Effect<Core.StartResponse, TaskBridgeError> =>
  execute(client, {
    name: "start",
    body: () => Core.startBody(request, freshId),
    uploads: Effect.forEach(
      request.attachments ?? [],
      ({ name, open }) => Effect.map(open, (content) => ({ name, content }))
    ),
    send: (api, target, body, uploads) => api.start(target, body, uploads)
  })

export const submitAction = (
  client: Client,
  taskId: string,
  action: Action
): Effect.Effect<Core.ActionResponse, TaskBridgeError> =>
  execute(client, {
    name: "submitAction",
    task: { taskId },
    body: () => Core.actionBody(action, freshId),
    send: (api, target, body) => api.submitAction(target, body),
    afterwards: (call, { status }) => {
      const place = placeIn(call.services.store, Core.checkpointKey(ownerOf(call), taskId))
      return run(
        () => client.core.checkpoints.noteAnswer(place, action.suspendId, status, call.report),
        client.storeHandlers
      )
    }
  })

export const cancel = (
  client: Client,
  taskId: string,
  options?: { readonly reason?: string | undefined }
): Effect.Effect<Core.CancelResponse, TaskBridgeError> =>
  execute(client, {
    name: "cancel",
    task: { taskId },
    body: () => Core.cancelBody(options?.reason),
    send: (api, target, body) => api.cancel(target, body)
  })

type Answer<A> = Effect.Effect<A, TaskBridgeError>

export const list = (client: Client, query?: Core.ListQuery): Answer<Core.TaskPage> =>
  execute(client, {
    name: "list",
    body: () => Core.listQuery(query),
    send: (api, target, body) => api.list?.(target, body)
  })

export const status = (client: Client, taskId: string): Answer<Core.TaskSummary> =>
  execute(client, { name: "status", task: { taskId }, body: () => {}, send: (api, target) => api.status?.(target) })

export const steps = (client: Client, taskId: string, query?: Core.PageQuery): Answer<Core.StepPage> =>
  execute(client, {
    name: "steps",
    task: { taskId },
    body: () => Core.pageQuery(query),
    send: (api, target, body) => api.steps?.(target, body)
  })

export const retry = (client: Client, taskId: string): Answer<Core.RetryResponse> =>
  execute(client, { name: "retry", task: { taskId }, body: () => {}, send: (api, target) => api.retry?.(target) })
