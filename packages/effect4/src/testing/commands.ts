// The commands of a scripted server.
import type { ActionBody, CancelBody, StartBody } from "@effect-taskbridge/core"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as CommandApi from "../CommandApi.js"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import type * as Transport from "../Transport.js"
import { type Backend, trouble, unknownTask } from "./play.js"

/** What one try of a command sends. */
export interface Sent {
  readonly name: keyof CommandApi.CommandApi
  readonly request: StartBody | ActionBody | CancelBody
  readonly uploads: ReadonlyArray<CommandApi.Upload>
}

/** `onTry` runs first for each try, and the command takes effect only if that succeeds. */
export const makeCommands = (
  taskIds: ReadonlyArray<string>,
  backend: Backend,
  onTry: (target: Transport.Target, sent: Sent) => Effect.Effect<void, TaskBridgeError>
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
        Deferred.doneUnsafe(backend.answered(target.taskId, suspendId), Effect.void)
        return { taskId: target.taskId, suspendId, clientActionId, status } as const
      }),
    cancel: (target, request) =>
      answer(target, { name: "cancel", request, uploads: [] }, () => ({
        taskId: target.taskId,
        status: "CANCELLATION_REQUESTED" as const
      }))
  }
}
