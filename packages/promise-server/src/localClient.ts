// The Promise client on the server's routes, with no network between them.
import { type Client, type ClientOptions, createClient } from "@effect-taskbridge/promise"
import type { TaskServer } from "@effect-taskbridge/server"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Runtime from "effect/Runtime"
import type { Caller, LocalClient } from "./api/server.js"
import { errorOf } from "./crossing.js"

type Local = TaskServer.TaskServer["~local"]
type Request = Parameters<Local["serve"]>[1]
type Response = Parameters<Parameters<Local["serve"]>[2]>[0]

export const makeLocalClient = ({ options, serve }: Local, runtime: Runtime.Runtime<never>): LocalClient => {
  const exchange = (caller: Caller, request: Request) => {
    let fiber: Fiber.RuntimeFiber<void>
    const read = async (response: Response): Promise<ReadonlyArray<Uint8Array> | undefined> => {
      let bytes
      while ((bytes = response.take()) === null) await new Promise<void>(response.onChange)
      return bytes && [bytes]
    }
    const response = new Promise((resolve, reject) => {
      fiber = Runtime.runFork(runtime, serve(caller as never, request, (response) =>
        resolve({ status: response.status, header: response.header, read: () => read(response) })))
      fiber.addObserver((exit) => Exit.isFailure(exit) && reject(errorOf(exit.cause)))
    })
    return { response, abort: () => fiber.unsafePoll() ?? fiber.unsafeInterruptAsFork(fiber.id()) }
  }

  /** A client for each call, so that no checkpoint is shared. It holds nothing that needs closing. */
  const as = (caller: Caller): Client => {
    const io = { send: (request: Request) => exchange(caller, request), close: () => {} }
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
