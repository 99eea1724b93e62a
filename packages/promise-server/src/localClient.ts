// The Promise client on the server's routes, with no network between them.
import { type Client, type ClientOptions, createClient } from "@effect-taskbridge/promise"
import type { TaskServer } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Runtime from "effect/Runtime"
import * as Scope from "effect/Scope"
import type { Caller, LocalClient } from "./api/server.js"
import { errorOf } from "./crossing.js"

type Local = TaskServer.TaskServer["~local"]

export const makeLocalClient = ({ options, send }: Local, runtime: Runtime.Runtime<never>): LocalClient => {
  const [runSync, fork] = [Runtime.runSync(runtime), Runtime.runFork(runtime)]

  const exchange = (caller: Caller, request: Parameters<Local["send"]>[1]) => {
    const scope = runSync(Scope.make())
    /** An exchange does one thing at a time. */
    let fiber: Fiber.RuntimeFiber<unknown> | undefined
    let aborted = false
    const run = <A>(effect: Effect.Effect<A>): Promise<A> =>
      new Promise((resolve, reject) => {
        const own = fork(aborted ? Effect.interrupt : effect)
        fiber = own
        own.addObserver((exit) => Exit.isSuccess(exit) ? resolve(exit.value) : reject(errorOf(exit.cause)))
      })
    return {
      response: run(Scope.extend(send(caller as never, request), scope))
        .then((response) => ({ ...response, read: () => run(response.read) })),
      abort: () => {
        aborted = true
        fiber?.unsafeInterruptAsFork(fiber.id())
        fork(Scope.close(scope, Exit.void))
      }
    }
  }

  /** A client for each call, so that no checkpoint is shared. It holds nothing that needs closing. */
  const as = (caller: Caller): Client => {
    const io = { send: (request: Parameters<Local["send"]>[1]) => exchange(caller, request), close: () => {} }
    return createClient({ ...options, "~io": io } as ClientOptions)
  }
  const unsaved = <Options extends object>(given?: Options) => ({ ...given, checkpoint: "none" as const })

  return {
    start: (request, caller) => as(caller).start(request, caller),
    observe: (taskId, caller) => as(caller).observe(taskId, unsaved(caller)),
    result: (taskId, caller) => as(caller).result(taskId, unsaved(caller)),
    submitAction: (taskId, action, caller) => as(caller).submitAction(taskId, action, caller),
    cancel: (taskId, caller) => as(caller).cancel(taskId, caller),
    list: (caller) => as(caller).list({ ...caller, owner: undefined }, caller),
    status: (taskId, caller) => as(caller).status(taskId, caller),
    retry: (taskId, caller) => as(caller).retry(taskId, caller),
    task: (contract, caller) => {
      const typed = as(caller).task(contract)
      return {
        ...typed,
        observe: (taskId, given) => typed.observe(taskId, unsaved(given)),
        result: (taskId, given) => typed.result(taskId, unsaved(given)),
        run: (input, given) => typed.run(input, unsaved(given))
      }
    }
  }
}
