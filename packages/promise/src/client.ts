import { Attachment, type TaskBridge } from "@effect-taskbridge/client"
import type * as Api from "../types/index.js"
import { makeEngine } from "./engine.js"
import { makeExternalStore } from "./externalStore.js"
import { iterate } from "./iterate.js"
import { call, clientLayer, type Platform } from "./layer.js"

const startRequest = (request: Api.StartRequest): TaskBridge.StartRequest => ({
  ...request,
  attachments: request.attachments?.map((blob) => Attachment.fromBlob(blob))
})

const resultOptions = <A>(
  { onEvent, onSuspension, ...options }: Api.ResultOptions<A> = {}
): TaskBridge.ResultOptions<A, unknown, never, unknown, never> => ({
  ...options,
  onEvent: onEvent && ((event) => call(() => onEvent(event))),
  onSuspension: onSuspension && ((suspension) => call((signal) => onSuspension(suspension, { signal })))
})

export const makeClient = (platform: Platform, options: Api.ClientOptions): Api.Client => {
  const engine = makeEngine(() => clientLayer(platform, options))
  const { run } = engine
  return {
    start: (request, options) => run((bridge) => bridge.start(startRequest(request)), options?.signal),
    observe: (taskId, options) => ({ [Symbol.asyncIterator]: () => iterate(engine, taskId, options) }),
    commit: (event) => run((bridge) => bridge.commit(event)),
    submitAction: (taskId, action, options) => run((bridge) => bridge.submitAction(taskId, action), options?.signal),
    cancel: (taskId, options) => run((bridge) => bridge.cancel(taskId, { reason: options?.reason }), options?.signal),
    result: (taskId, options) => run((bridge) => bridge.result(taskId, resultOptions(options)), options?.signal),
    run: (request, options) =>
      run((bridge) => bridge.run(startRequest(request), resultOptions(options)), options?.signal),
    forget: (taskId) => run((bridge) => bridge.forget(taskId)),
    externalStore: <S>(taskId: string, options?: Api.ExternalStoreOptions<S>) =>
      makeExternalStore(engine, taskId, options),
    close: engine.close
  }
}
