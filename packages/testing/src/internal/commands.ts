// The commands of a scripted server.
import type { CommandApi, TaskBridgeError, Transport } from "@effect-taskbridge/client"
import type { Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import { type Backend, trouble, unknownTask } from "./play.js"

/** What a command carried. */
export interface Sent {
  readonly name: keyof CommandApi.CommandApi
  readonly request: Wire.StartRequest | Wire.ActionRequest | Wire.CancelRequest
  readonly uploads: ReadonlyArray<CommandApi.Upload>
}

/** `onTry` runs first for each try, and the command takes effect only if that succeeds. */
export const makeCommands = (
  taskIds: ReadonlyArray<string>,
  backend: Backend,
  onTry: (target: Transport.Target, sent: Sent) => Effect.Effect<void, TaskBridgeError.TaskBridgeError>
): CommandApi.CommandApi => {
  const started = new Map<string, string>()
  const actions = new Set<string>()

  const answer = <A>(target: Transport.Target, sent: Sent, make: () => A) =>
    Effect.gen(function*() {
      yield* onTry(target, sent)
      if (sent.name === "start" ? taskIds.length === 0 : !taskIds.includes(target.taskId)) {
        yield* trouble("command", { _tag: "Status", ...unknownTask })
      }
      return make()
    })

  return {
    start: (target, request, uploads) =>
      answer(target, { name: "start", request, uploads }, () => {
        const { clientRequestId } = request
        const known = started.get(clientRequestId)
        const taskId = known ?? taskIds[started.size % taskIds.length] ?? ""
        started.set(clientRequestId, taskId)
        return { taskId, status: "ACCEPTED", clientRequestId, deduplicated: known !== undefined } as const
      }),
    submitAction: (target, request) =>
      answer(target, { name: "submitAction", request, uploads: [] }, () => {
        const { clientActionId, suspendId } = request
        const status = actions.has(clientActionId) ? "DEDUPLICATED" : "ACCEPTED"
        actions.add(clientActionId)
        backend.answered(target.taskId, suspendId).unsafeOpen()
        return { taskId: target.taskId, suspendId, clientActionId, status } as const
      }),
    cancel: (target, request) =>
      answer(target, { name: "cancel", request, uploads: [] }, () => ({
        taskId: target.taskId,
        status: "CANCELLATION_REQUESTED" as const
      }))
  }
}
