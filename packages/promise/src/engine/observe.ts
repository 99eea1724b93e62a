// The loop of one observation. Core decides; this opens connections and waits.
import {
  type AttemptSteps,
  type ConnectionState,
  type DeliverySteps,
  Failure,
  makeChain,
  type NetworkSteps,
  type Next,
  Observation,
  type ObserveOptions,
  observeSettings,
  poll,
  sse,
  type TaskEvent,
  webSocket
} from "@effect-taskbridge/core"
import { callOf, placeOf } from "./call.js"
import type { Handlers, Scope } from "./scope.js"

/** Who gets a task's events. */
export interface Consumer {
  /** Gets a chunk. It has finished that when it returns, or when the native Promise that it gives settles. */
  readonly deliver: (events: ReadonlyArray<TaskEvent>) => unknown
  /** Gets each change. It must not throw. */
  readonly onState?: ((state: ConnectionState) => void) | undefined
  /** Gets the observation before its first attempt, for `upgrade` and its `checkpoint`. */
  readonly onOpen?: ((observation: Observation) => void) | undefined
}

const realTransports = { ws: webSocket, sse, poll }

const connect: Handlers<AttemptSteps>["connect"] = (attempt, name, request, inbox) => {
  const { io, onClientClose, services: { clock, transports }, state } = attempt.context
  const network = { settings: state.settings, clock }
  const own = transports?.[name]
  attempt.defer(() => inbox.close())

  if (own === undefined && name === "mux") {
    const socket = state.multiplexer.join(network, request, inbox)
    if (socket === undefined) return
    // Other observations may come to share the socket, so it belongs to the client.
    const scope = io.isolatesCalls ? attempt.child() : attempt.detached()
    scope.defer(socket.ended)
    scope.defer(onClientClose(() => scope.close()))
    void scope.run(socket.run).catch((error) => scope.closed || attempt.context.fail(error)).then(() => scope.close())
    return
  }

  const scope = attempt.child()
  inbox.onClose = () => scope.close()
  if (own !== undefined) return scope.defer(own.connect(request, inbox))
  scope.run(realTransports[name as keyof typeof realTransports](network, request, inbox)).then(
    () => inbox.end(),
    (error) => scope.closed || (error instanceof Failure ? inbox.end(error) : attempt.context.fail(error))
  ).finally(() => scope.close())
}

const fork: Handlers<AttemptSteps>["fork"] = (attempt, procedure) =>
  void attempt.run(procedure).catch((error) => attempt.closed || attempt.context.fail(error))

/** Attempts on a transport, transports in a round, and rounds until the task has ended. */
const follow = async (scope: Scope, observation: Observation): Promise<void> => {
  for (;;) {
    for (const transport of observation.nextRound()) {
      let next: Next
      do {
        const attempt = await scope.run(observation.prepare(transport))
        const tellEnd = scope.context.services.onAttempt?.(transport.name)
        const during = scope.child()
        try {
          await during.run(attempt.run())
        } finally {
          during.close()
          tellEnd?.(attempt.ending)
        }
        next = await scope.run(observation.recover(attempt))
      } while (next === "Again")
      if (next === "Finished") return
      if (next === "Restart") break
    }
  }
}

/** Follows a task to its end. However it ends, it settles only once the checkpoint is written. */
export const observe = async (
  parent: Scope,
  taskId: string,
  options: ObserveOptions,
  { deliver, onOpen, onState }: Consumer
): Promise<void> => {
  const { context, context: { services, state } } = parent
  const call = callOf(context, { taskId })
  const settings = observeSettings(options, state.settings)
  const chain = makeChain(settings, (name) => {
    const own = services.transports?.[name]
    return own ? { ...own, replaced: !own.disabled } : { shared: name === "mux" }
  })
  const place = placeOf(context, taskId)
  const start = await parent.run(state.checkpoints.start(place, options, call.report))
  const plan = { settings, chain, start, place, onState, checkpoint: options.checkpoint, rawFrames: services.rawFrames }
  const observation = new Observation(state, call, plan)

  const handlers: Handlers<AttemptSteps & DeliverySteps & Pick<NetworkSteps, "reauthorize">> = {
    connect,
    fork,
    deliver: (_, events) => deliver(events),
    reauthorize: (scope) => scope.drive(observation.credentials.next()) as Promise<string | undefined>
  }
  const scope = parent.child(handlers)
  const unsubscribe = services.gate?.subscribe?.((signal) => signal === "Disconnect" && observation.pause())
  let cause: "Finished" | "Stopped" | Failure = "Stopped"
  try {
    onOpen?.(observation)
    await follow(scope, observation)
    cause = "Finished"
  } catch (error) {
    if (error instanceof Failure) cause = error
    throw error
  } finally {
    unsubscribe?.()
    scope.close()
    const warning = await scope.detached().run(observation.close(cause))
    if (warning !== undefined) services.warn(warning)
  }
}
