// What core is told about one call.
import { type Call, checkpointKey, checkTaskId, makeAddress, type Owner, type Place } from "@effect-taskbridge/core"
import type { Context } from "./context.js"

/** Checks the task's id, the headers and the routes. A start has no task. */
export const callOf = ({ services, state }: Context, task?: { readonly taskId: string }): Call => {
  const { caller, clock, gate, headers, isRetryable, limits, query, report, routes } = services
  const address = makeAddress({
    baseUrl: state.settings.baseUrl,
    taskId: task ? checkTaskId(task.taskId) : "",
    caller,
    routes,
    headers,
    query,
    secrets: [...Object.values(headers), ...Object.values(query)]
  })
  return { address, clock, limits, isRetryable, report, gate: gate ? gate.subscribe ? "Signalling" : "Plain" : "None" }
}

export const ownerOf = ({ services: { caller, namespace }, state }: Context): Owner => ({
  namespace,
  callerId: caller.id,
  baseUrl: state.settings.baseUrl
})

/** Where a task's checkpoint is kept. */
export const placeOf = (context: Context, taskId: string): Place => {
  const { store } = context.services
  return { store, key: checkpointKey(ownerOf(context), checkTaskId(taskId)), writeInterval: store.writeInterval }
}
