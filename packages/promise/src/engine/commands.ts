import {
  type ActionBody,
  actionBody,
  type ActionResponse,
  type Call,
  cancelBody,
  type CancelResponse,
  type CommandSteps,
  executeCommand,
  postAction,
  postCancel,
  postStart,
  startBody,
  type StartResponse,
  type TaskEvent,
  type Upload
} from "@effect-taskbridge/core"
import { callOf, placeOf } from "./call.js"
import type { Command } from "./context.js"
import type { Handlers, Scope } from "./scope.js"

const execute = <A>(scope: Scope, call: Call, command: Command, uploads: ReadonlyArray<Upload> = []): Promise<A> => {
  const { services: { clock, sendCommand }, state } = scope.context
  const network = { settings: state.settings, clock }
  const handlers: Handlers<CommandSteps<unknown>> = {
    openUploads: () => uploads,
    // Each try has a scope of its own, which ends with its race against the timeout.
    sendCommand: (oneTry, target) =>
      sendCommand?.(command, target, uploads, oneTry.signal()) ?? oneTry.drive(
        command.name === "start"
          ? postStart(network, target, command.body, uploads)
          : command.name === "cancel"
          ? postCancel(network, target, command.body)
          : postAction(network, target, command.body)
      )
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

/** In manual mode: this event and all before it are finished. */
export const commit = (scope: Scope, event: TaskEvent): Promise<void> =>
  scope.run(scope.context.state.checkpoints.commit(event))

/** Clears a task's checkpoint. */
export const forget = async (scope: Scope, taskId: string): Promise<void> => {
  await scope.until(scope.context.services.store.clear(placeOf(scope.context, taskId).key))
}
