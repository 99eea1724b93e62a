import {
  type ActionBody,
  actionBody,
  type ActionResponse,
  type Call,
  cancelBody,
  type CancelResponse,
  type CommandSteps,
  executeCommand,
  getList,
  getStatus,
  getSteps,
  type ListQuery,
  listQuery,
  type Network,
  type PageQuery,
  pageQuery,
  postAction,
  postCancel,
  postRetry,
  postStart,
  type RetryResponse,
  startBody,
  type StartResponse,
  type StepPage,
  type Target,
  type TaskEvent,
  type TaskPage,
  type TaskSummary,
  type Upload
} from "@effect-taskbridge/core"
import { callOf, placeOf } from "./call.js"
import type { Command } from "./context.js"
import type { Handlers, Scope } from "./scope.js"

const overHttp = (network: Network, target: Target, command: Command, uploads: ReadonlyArray<Upload>) => {
  switch (command.name) {
    case "start":
      return postStart(network, target, command.body, uploads)
    case "submitAction":
      return postAction(network, target, command.body)
    case "cancel":
      return postCancel(network, target, command.body)
    case "list":
      return getList(network, target, command.body)
    case "status":
      return getStatus(network, target)
    case "steps":
      return getSteps(network, target, command.body)
    case "retry":
      return postRetry(network, target)
  }
}

const execute = <A>(scope: Scope, call: Call, command: Command, uploads: ReadonlyArray<Upload> = []): Promise<A> => {
  const { services: { clock, sendCommand }, state } = scope.context
  const network = { settings: state.settings, clock }
  const handlers: Handlers<CommandSteps<unknown>> = {
    openUploads: () => uploads,
    // Each try has a scope of its own, which ends with its race against the timeout.
    sendCommand: (oneTry, target) =>
      sendCommand?.(command, target, uploads, oneTry.signal()) ??
        oneTry.drive(overHttp(network, target, command, uploads))
  }
  return scope.child(handlers).run(executeCommand<A>(state, call))
}

/** Starts a task. */
export const start = async (
  scope: Scope,
  request: Parameters<typeof startBody>[0],
  uploads?: ReadonlyArray<Upload>
): Promise<StartResponse> => {
  const { context } = scope
  return execute(scope, callOf(context), { name: "start", body: startBody(request, context.services.freshId) }, uploads)
}

/** Answers a suspension, and notes that in the task's checkpoint. */
export const submitAction = async (
  scope: Scope,
  taskId: string,
  action: Omit<ActionBody, "clientActionId"> & { readonly clientActionId?: string | undefined }
): Promise<ActionResponse> => {
  const { context } = scope
  const call = callOf(context, { taskId })
  const body = actionBody(action, context.services.freshId)
  const answer = await execute<ActionResponse>(scope, call, { name: "submitAction", body })
  const { checkpoints } = context.state
  await scope.run(checkpoints.noteAnswer(placeOf(context, taskId), body.suspendId, answer.status, call.report))
  return answer
}

/** Asks the server to stop a task. */
export const cancel = async (scope: Scope, taskId: string, reason?: string): Promise<CancelResponse> =>
  execute(scope, callOf(scope.context, { taskId }), { name: "cancel", body: cancelBody(reason) })

/** Gets a page of tasks. */
export const list = async (scope: Scope, query?: ListQuery): Promise<TaskPage> =>
  execute(scope, callOf(scope.context), { name: "list", body: listQuery(query) })

/** Gets a task's summary. */
export const status = async (scope: Scope, taskId: string): Promise<TaskSummary> =>
  execute(scope, callOf(scope.context, { taskId }), { name: "status" })

/** Gets a page of a task's steps. */
export const steps = async (scope: Scope, taskId: string, query?: PageQuery): Promise<StepPage> =>
  execute(scope, callOf(scope.context, { taskId }), { name: "steps", body: pageQuery(query) })

/** Starts a failed task anew. */
export const retry = async (scope: Scope, taskId: string): Promise<RetryResponse> =>
  execute(scope, callOf(scope.context, { taskId }), { name: "retry" })

/** In manual mode: this event and all before it are finished. */
export const commit = (scope: Scope, event: TaskEvent): Promise<void> =>
  scope.run(scope.context.state.checkpoints.commit(event))

/** Clears a task's checkpoint. */
export const forget = async (scope: Scope, taskId: string): Promise<void> => {
  await scope.until(scope.context.services.store.clear(placeOf(scope.context, taskId).key))
}
