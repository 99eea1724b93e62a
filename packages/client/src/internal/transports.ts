// Opens one connection in a scope. Its frames go into an inbox of core, whether the transport is built in or a Stream.
import * as Core from "@effect-taskbridge/core"
import * as Cause from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import * as Transport from "../Transport.js"
import type { Call } from "./call.js"
import { toError, toFailure } from "./errors.js"
import { coreTarget, networkHandlers, networkOf } from "./network.js"
import { awaitSignal, run } from "./procedures.js"
import { andThen, forEachChunk, scopedStream } from "./streams.js"

/** Where a connection's frames go, and how long it may live. */
export interface Receiver {
  readonly inbox: Core.Inbox
  readonly scope: Scope.Scope
  /** An inbox has no place for a defect. */
  readonly onDefect: (cause: Cause.Cause<never>) => void
}

/** Runs a transport on a fiber of its own, so that a deadline or the gate can end it without a race for every chunk. */
const fill = ({ inbox, onDefect, scope }: Receiver, transport: Effect.Effect<void, TaskBridgeError>) =>
  Effect.map(Effect.forkIn(Effect.interruptible(Effect.exit(transport)), scope), (fiber) => {
    inbox.onClose = () => fiber.unsafeInterruptAsFork(fiber.id())
    if (inbox.closed) inbox.onClose()
    fiber.addObserver((outer) => {
      const exit = Exit.flatten(outer)
      if (inbox.closed) return
      if (Exit.isSuccess(exit)) return inbox.end()
      const failure = Cause.failureOrCause(exit.cause)
      if (failure._tag === "Left") inbox.end(toFailure(failure.left))
      else onDefect(failure.right)
    })
  })

const conversations = { ws: Core.webSocket, sse: Core.sse, poll: Core.poll }

const openBuiltIn = (call: Call, name: Transport.Name, request: Transport.Request, receiver: Receiver) =>
  Effect.suspend(() => {
    const handlers = () => networkHandlers(call, request.reauthorize)
    const args = [networkOf(call), coreTarget(request), receiver.inbox] as const
    if (name !== "mux") return fill(receiver, Effect.scoped(run(() => conversations[name](...args), handlers())))

    // A shared socket belongs to the client, and a subscription needs no fiber. That halves an idle task's memory.
    const socket = call.client.core.multiplexer.join(...args)
    return socket === undefined ? Effect.void : Effect.scoped(run(() => socket.run, handlers())).pipe(
      Effect.interruptible,
      Effect.ensuring(Effect.sync(socket.ended)),
      Effect.forkIn(call.client.scope),
      Effect.asVoid
    )
  }).pipe(Effect.uninterruptible)

/** A built-in transport as a Stream, for interceptors to wrap. */
const builtInStream = (call: Call, name: Transport.Name): Transport.Connect => (request) =>
  scopedStream((scope) => {
    const changed = new Core.Signal()
    const inbox = new Core.Inbox(changed)
    let defect: Cause.Cause<never> | undefined
    const onDefect = (cause: Cause.Cause<never>) => {
      defect = cause
      changed.raise()
    }
    const frames: Stream.Stream<Transport.Frame, TaskBridgeError> = Stream.suspend(() => {
      changed.raised = false
      const taken = inbox.take()
      if (taken instanceof Core.Failure) return Stream.fail(toError(taken))
      if (taken !== undefined) return Stream.concat(Stream.fromChunk(Chunk.unsafeFromArray(taken)), frames)
      return defect === undefined ? andThen(awaitSignal(changed), () => frames) : Stream.failCause(defect)
    })
    return Scope.addFinalizer(scope, Effect.sync(() => inbox.close())).pipe(
      Effect.zipRight(openBuiltIn(call, name, request, { inbox, scope, onDefect })),
      Effect.as(frames)
    )
  })

/** What core must know of a transport to put it in the chain. */
export const traitsOf = ({ services }: Call, name: Transport.Name): Core.TransportTraits => {
  const own = services.transport(name)
  return own === undefined ? { shared: name === "mux" } : { shared: own.shared, disabled: own.disabled, replaced: true }
}

/** Gives the function that opens a connection on this transport, with the interceptors around it. */
export const openerOf = (
  call: Call,
  name: Transport.Name
): (request: Transport.Request, receiver: Receiver) => Effect.Effect<void> => {
  const { heldRequests, interceptors, transport } = call.services
  const own = transport(name)
  // Unless something wraps it, a built-in transport fills the inbox itself, with no Stream in between.
  if (own === undefined && !interceptors.some((interceptor) => interceptor.transport)) {
    return (request, receiver) => openBuiltIn(call, name, request, receiver)
  }
  const connect = interceptors.reduce(
    (inner, interceptor) => interceptor.transport?.(inner, name) ?? inner,
    own?.connect ?? builtInStream(call, name)
  )
  return (request, receiver) => {
    const offer = (chunk: Chunk.Chunk<Transport.Frame>) =>
      run(() => receiver.inbox.offer(Chunk.toReadonlyArray(chunk)), {})
    const pump = forEachChunk(Stream.suspend(() => connect(request)), offer)
    return fill(receiver, heldRequests ? Effect.provideService(pump, Transport.HeldRequests, heldRequests) : pump)
  }
}
