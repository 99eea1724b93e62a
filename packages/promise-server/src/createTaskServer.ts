import { InputError } from "@effect-taskbridge/promise"
import { Grants, Task, TaskServer as Server } from "@effect-taskbridge/server"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import type * as Runtime from "effect/Runtime"
import * as Scope from "effect/Scope"
import type { IncomingMessage } from "node:http"
import type { TaskDefinition } from "./api/handlers.js"
import type { TaskServer, TaskServerOptions } from "./api/server.js"
import { checkServerOptions } from "./checks.js"
import { errorOf } from "./crossing.js"
import { fromDefinition, toHook } from "./handlers.js"
import { makeHosts } from "./hosts/index.js"
import { checkBasePath, makeRoutes } from "./hosts/routes.js"
import { makeLocalClient } from "./localClient.js"
import { layerServices } from "./services.js"

const run = async <A>(effect: Effect.Effect<A, unknown>): Promise<A> => {
  const exit = await Effect.runPromiseExit(effect)
  if (Exit.isFailure(exit)) throw errorOf(exit.cause)
  return exit.value
}

const makeGrant = ({ context }: Runtime.Runtime<never>): TaskServer["grant"] => {
  const refuse = (message: string): InputError => new InputError({ reason: "Option", message })
  return (grant) =>
    run(Option.match(Context.getOption(context, Grants.Grants), {
      onNone: () => Effect.fail(refuse("Grants are off. Give createTaskServer a grantSecret.")),
      onSome: ({ issue }) =>
        Effect.mapBoth(issue(grant), { onSuccess: Redacted.value, onFailure: ({ message }) => refuse(message) })
    }))
}

const open = (options: TaskServerOptions<object>): Effect.Effect<Omit<TaskServer, "close">, Error, Scope.Scope> =>
  Effect.gen(function*() {
    checkServerOptions(options)
    const basePath = checkBasePath(options.basePath ?? "")
    const tasks = (options.tasks ?? []).map((task) =>
      Task.isTask(task) ? task as Task.Task : fromDefinition(task as TaskDefinition))
    const runsElsewhere = options.contracts?.some(({ type }) => !tasks.some((task) => task.type === type))
    if (runsElsewhere && "data" in Object(options.backend)) {
      throw new TypeError("contracts is for tasks that run elsewhere, and no other process can share a data folder.")
    }
    const runtime = yield* Layer.toRuntime(layerServices(options))
    const scope = yield* Effect.scope
    return yield* Effect.gen(function*() {
      // At the root, `/health` is the app's own.
      const own = { tasks, onEnded: toHook(options.onEnded), probes: options.probes ?? basePath !== "" }
      const server = yield* Scope.extend(Server.make({ ...options, ...own }), scope)
      return {
        ...makeHosts(yield* makeRoutes(server.router, basePath)),
        ...makeLocalClient(server["~local"], runtime),
        grant: makeGrant(runtime)
      }
    }).pipe(Effect.provide(runtime))
  })

/**
 * Opens the backend and begins to run tasks. It listens on no port: give `middleware` or `fetch` to your app. A process
 * that does neither is a worker, and lives until `close`.
 *
 * @example
 * const tasks = await createTaskServer({
 *   tasks: [{ type: "greet", handler: async ({ name }) => `Hello, ${name}` }],
 *   authenticate: (request: express.Request) => ({ owner: request.session?.userId }),
 *   basePath: "/jobs"
 * })
 * app.use(tasks.middleware)
 */
export const createTaskServer = async <HostRequest = IncomingMessage | Request, HostContext = unknown>(
  options: TaskServerOptions<HostRequest, HostContext>
): Promise<TaskServer> => {
  const scope = Effect.runSync(Scope.make())
  let closing: Promise<void> | undefined
  const close = (): Promise<void> => closing ??= run(Scope.close(scope, Exit.void))
  try {
    return { ...await run(Scope.extend(open(options as TaskServerOptions<object>), scope)), close }
  } catch (error) {
    await close()
    throw error
  }
}
