// The public client, on the engine.
import { type Contract, startBody, taskCancelledMessage, taskFailedMessage } from "@effect-taskbridge/core"
import type { Commands } from "./api/calls.js"
import type { CallOptions, Client, ResultOptions, StartRequest } from "./api/client.js"
import type { ExternalStoreOptions } from "./api/externalStore.js"
import { decode } from "./decode.js"
import { cancel, commit, forget, list, retry, start, status, steps, submitAction } from "./engine/commands.js"
import type { Engine } from "./engine/engine.js"
import { result } from "./engine/result.js"
import type { Scope } from "./engine/scope.js"
import { makeExternalStore } from "./externalStore.js"
import type { Internals } from "./internals.js"
import { EventLoop } from "./iterate.js"
import { entryHandlers } from "./projection.js"
import { makeTaskClient } from "./taskClient.js"
import { makeError, toError } from "./toError.js"

const startWithFiles = (scope: Scope, request: StartRequest<object>) => {
  const uploads = request.attachments?.map((content) => ({ content, name: (content as File).name ?? "blob" }))
  return start(scope, request as StartRequest, uploads)
}

const resultValue = async <A>(scope: Scope, taskId: string, options: ResultOptions<A> = {}): Promise<A> => {
  const outcome = await result(scope, taskId, options)
  switch (outcome._tag) {
    case "Completed":
      return options.schema ? scope.until(decode(options.schema, outcome.result)) : outcome.result as A
    case "Failed":
      throw makeError("TaskFailedError", outcome.fields, taskFailedMessage(outcome.fields))
    case "Cancelled":
      throw makeError("TaskCancelledError", outcome.fields, taskCancelledMessage(outcome.fields))
  }
}

export const makeClient = (engine: Engine): Client => {
  const call = <A>(work: (scope: Scope) => Promise<A>, options?: CallOptions): Promise<A> =>
    engine.call(work, { signal: options?.signal }).catch((thrown) => Promise.reject(toError(thrown)))
  const loops = new Set<EventLoop>()
  const client: Commands = {
    start: (request, options) => call((scope) => startWithFiles(scope, request), options),
    observe: (taskId, options = {}) => ({ [Symbol.asyncIterator]: () => new EventLoop(call, loops, taskId, options) }),
    commit: (event) =>
      call(async (scope) => {
        const isManual = scope.context.state.checkpoints.commits.has(event)
        if (isManual || [...loops].filter((loop) => loop.finish(event)).length === 0) await commit(scope, event)
      }),
    submitAction: (taskId, action, options) => call((scope) => submitAction(scope, taskId, action), options),
    cancel: (taskId, options) => call((scope) => cancel(scope, taskId, options?.reason), options),
    list: (query, options) => call((scope) => list(scope, query), options),
    status: (taskId, options) => call((scope) => status(scope, taskId), options),
    steps: (taskId, query, options) => call((scope) => steps(scope, taskId, query), options),
    retry: (taskId, options) => call((scope) => retry(scope, taskId), options),
    result: (taskId, options) => call((scope) => resultValue(scope, taskId, options), options),
    run: (request, options) =>
      call(async (scope) => resultValue(scope, (await startWithFiles(scope, request)).taskId, options), options),
    forget: (taskId) => call((scope) => forget(scope, taskId)),
    externalStore: <S>(taskId: string, options?: ExternalStoreOptions<S>) => makeExternalStore(call, taskId, options),
    close: engine.close
  }
  const internals: Internals = {
    commands: client,
    prepare: (given) =>
      call(async ({ context }) => {
        const request = given as StartRequest
        return { request, id: startBody(request, context.services.freshId).clientRequestId }
      }),
    decodeEvent: async (event) => event,
    decode,
    load: (kind, id) => call(async (scope) => entryHandlers.loadEntry(scope, kind, id)),
    save: (kind, id, value) =>
      call(async (scope) => entryHandlers[value === undefined ? "clearEntry" : "saveEntry"](scope, kind, id, value))
  }
  // Hooks know a task client by its identity, also when a component asks for it in every render.
  const taskClients = new WeakMap<Contract, unknown>()
  const task: Client["task"] = (contract) => {
    if (!taskClients.has(contract)) taskClients.set(contract, makeTaskClient(internals, call, contract))
    return taskClients.get(contract) as never
  }
  return { ...client, task, "~internals": internals } as Client
}
