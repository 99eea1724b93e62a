// One call of the engine as an Effect.
import type { Scope as EngineScope } from "@effect-taskbridge/promise/engine"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import type * as Tracer from "effect/Tracer"
import { Caller } from "../Caller.js"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import type { Call, Client } from "./client.js"
import { causeOf, Escape } from "./errors.js"
import { makeRunner } from "./runner.js"
import { servicesOf } from "./services.js"

type Work<A> = (scope: EngineScope, call: Call) => Promise<A>

interface About {
  readonly taskId?: string | undefined
  readonly span?: Tracer.Span
}

const anonymous: Caller = { id: "" }

const begin = <A>(client: Client, context: Context.Context<never>, work: Work<A>, { span, taskId }: About) => {
  const lifetime = Scope.makeUnsafe("parallel")
  const controller = new AbortController()
  const call: Call = {
    client,
    context,
    taskId,
    caller: Context.getOrUndefined(context, Caller) ?? Context.getOrUndefined(client.context, Caller) ?? anonymous,
    own: makeRunner(context, lifetime),
    lasting: makeRunner(context, client.lifetime)
  }
  const settled: Promise<Exit.Exit<A, TaskBridgeError>> = client.engine.call(
    (scope) => work(call.scope = client.network ? scope.child(client.network(call)) : scope, call),
    { signal: controller.signal, services: servicesOf(call, span) }
  ).then(Exit.succeed, (thrown) => Exit.failCause(causeOf(thrown)))
  return { lifetime, controller, exit: Effect.promise(() => settled) }
}

/**
 * Runs work on the engine, with the services of the current context. However it ends, it ends only when its connections
 * are closed, its checkpoint is written and the Effects that it ran have run their finalizers.
 */
export const call = <A>(client: Client, work: Work<A>, about: About = {}): Effect.Effect<A, TaskBridgeError> =>
  Effect.acquireUseRelease(
    Effect.map(Effect.context<never>(), (context) => begin(client, context, work, about)),
    ({ exit }) => Effect.flatten(exit),
    Effect.fnUntraced(function*({ controller, exit, lifetime }, outcome) {
      controller.abort(new Escape(Cause.interrupt()))
      yield* Scope.close(lifetime, outcome)
      const last = yield* exit
      // Nobody is left to fail for a store that dies in the last write.
      if (Exit.isFailure(last) && Exit.hasDies(last) && !Exit.hasDies(outcome)) yield* Effect.logError(last.cause)
    })
  )

/** {@link call} with a span of its own. Users' Effects stay under the caller's span. */
export const tracedCall = <A>(
  client: Client,
  name: string,
  taskId: string | undefined,
  work: Work<A>
): Effect.Effect<A, TaskBridgeError> =>
  Effect.useSpan(
    `TaskBridge.${name}`,
    { attributes: taskId === undefined ? {} : { "taskbridge.task_id": taskId } },
    (span) => call(client, work, { span, taskId })
  )
