/**
 * Starts, follows, answers and cancels tasks from the server's own process. It is the client's `TaskBridge` on the
 * server's routes with no network between them, so idempotency, limits and errors are the same as over HTTP.
 *
 * @example
 * Effect.gen(function*() {
 *   const tasks = yield* LocalClient.LocalClient
 *   const { taskId } = yield* tasks.task(ImportRows, { owner: "u1" }).start({ url: "rows.csv" })
 * })
 */
import { TaskBridge, type TaskBridgeError, TaskClient } from "@effect-taskbridge/client"
import type { Contract, TaskEvent, Wire } from "@effect-taskbridge/protocol"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import * as Authenticator from "./Authenticator.js"
import { makeBridges } from "./internal/localBridge.js"
import type { Caller } from "./internal/plain/callers.js"
import type * as Task from "./Task.js"
import * as TaskServer from "./TaskServer.js"

export type { Caller }

type Call<A> = Effect.Effect<A, TaskBridgeError.TaskBridgeError>
type Resume = Pick<TaskBridge.ObserveOptions, "lastEventId">

/** The calls of `TaskBridge`, each on behalf of a {@link Caller}. */
export interface LocalClient {
  readonly start: (request: TaskBridge.StartRequest<object>, caller: Caller) => Call<Wire.StartResponse>
  /** The task's events from the first, or from after `lastEventId`. No checkpoint is kept. */
  readonly observe: (
    taskId: string,
    caller: Caller & Resume
  ) => Stream.Stream<TaskEvent.TaskEvent, TaskBridgeError.TaskBridgeError>
  readonly result: <A = unknown, E1 = never, R1 = never, E2 = never, R2 = never>(
    taskId: string,
    caller: Caller & Resume & Pick<TaskBridge.ResultOptions<A, E1, R1, E2, R2>, "schema" | "onEvent" | "onSuspension">
  ) => Effect.Effect<A, TaskBridge.ResultError | E1 | E2, R1 | R2>
  readonly submitAction: (taskId: string, action: TaskBridge.Action, caller: Caller) => Call<Wire.ActionResponse>
  readonly cancel: (
    taskId: string,
    caller: Caller & { readonly reason?: string | undefined }
  ) => Call<Wire.CancelResponse>
  readonly list: (caller: Caller & Omit<Wire.ListQuery, "owner">) => Call<Wire.TaskPage>
  readonly status: (taskId: string, caller: Caller) => Call<Wire.TaskSummary>
  readonly retry: (taskId: string, caller: Caller) => Call<Wire.RetryResponse>
  /** The same for one task type, typed by its contract. */
  readonly task: <C extends Contract.Contract>(
    contract: C,
    caller: Caller
  ) => Pick<TaskClient.TaskClient<C>, "start" | "observe" | "result" | "run" | "answer" | "cancel">
}

/** The tag. `NodeTaskServer.layer` provides it too. */
export const LocalClient: Context.Tag<LocalClient, LocalClient> = Context.GenericTag(
  "@effect-taskbridge/server/LocalClient"
)

/** The client of a server that `TaskServer.make` has made. */
export const make = (server: TaskServer.TaskServer): Effect.Effect<LocalClient, never, Scope.Scope> =>
  Effect.map(makeBridges(server["~local"]), (as): LocalClient => ({
    start: (request, caller) => as(caller).start(request),
    observe: (taskId, caller) => as(caller).observe(taskId, caller),
    result: (taskId, caller) => as(caller).result(taskId, caller),
    submitAction: (taskId, action, caller) => as(caller).submitAction(taskId, action),
    cancel: (taskId, caller) => as(caller).cancel(taskId, caller),
    list: (caller) => as(caller).list({ ...caller, owner: undefined }),
    status: (taskId, caller) => as(caller).status(taskId),
    retry: (taskId, caller) => as(caller).retry(taskId),
    task: (contract, caller) =>
      Effect.runSync(Effect.provideService(TaskClient.make(contract), TaskBridge.TaskBridge, as(caller)))
  }))

const nobody = Authenticator.layer(() => new Authenticator.AuthenticationError({ reason: "Missing" }))

/**
 * A node with no port. With `tasks` it is a worker. With only `contracts` it starts tasks that other nodes run.
 *
 * @example
 * LocalClient.layer({ tasks: [importRows] }).pipe(Layer.provide(RedisBackend.layer({ url })), Layer.launch)
 */
export const layer = <T extends Task.Task<unknown> = never, R = never>(
  options: Partial<TaskServer.Options<T, R>>
): Layer.Layer<LocalClient, never, Task.Services<T> | R> =>
  Layer.scoped(LocalClient, Effect.flatMap(TaskServer.make({ ...options, tasks: options.tasks ?? [] }), make)).pipe(
    Layer.provide(nobody)
  )
