/** The WebSocket of protocol version 1: one task, or one after another where both sides agree to that. */
import { readyFrame, reuseHeader } from "@effect-taskbridge/core"
import { Wire } from "@effect-taskbridge/protocol"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as FiberRef from "effect/FiberRef"
import { constVoid } from "effect/Function"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import type { Principal } from "../Authenticator.js"
import type { Identify } from "./callers.js"
import type { Connection } from "./connections.js"
import type { Batch } from "./feed.js"
import { encodeOnce } from "./follow.js"
import type { Host } from "./hosts/index.js"
import { type Dependencies, type Handled, pump } from "./observe.js"
import { currentTimers } from "./realTime.js"
import type { Failure } from "./refusal.js"
import { hold } from "./scopes.js"
import { type Peer, toFrames, type Upgrade } from "./webSocket.js"

export interface SocketDependencies extends Dependencies {
  readonly identify: Identify
  /** Whether `identify` checks the token itself, and so can tell that it has been revoked since the upgrade. */
  readonly checksTokens: boolean
}

/** An older socket is not kept again, so that a gateway gets to check and to balance its client anew. */
const reuseMillis = 30_000

const encodeEvents = encodeOnce(({ events }) => toFrames(events))
const ready = toFrames([readyFrame])
const decodeSubscribe = Schema.decodeUnknownOption(Schema.parseJson(Wire.Subscribe))

const dismissal = (peer: Peer): NonNullable<Connection["dismiss"]> => (why) =>
  why === "shutdown" ? peer.close(1001, "SERVER_SHUTDOWN") : peer.close(4001, "CREDENTIALS_EXPIRED")

/** Checks a subscription, and gives the Effect that confirms it and sends the task to its end. */
const subscribe = (
  { follow }: Dependencies,
  peer: Peer,
  principal: Principal,
  connection: Connection,
  { lastEventId = null, taskId }: Wire.Subscribe
): Effect.Effect<Effect.Effect<void, Failure>, Failure, Scope.Scope> => {
  const shortcut = (batch: Batch): boolean => peer.trySend(encodeEvents(batch))
  const control = (type: string, more?: object): string => JSON.stringify({ type, taskId, live: true, ...more })
  return Effect.map(follow(principal, taskId, lastEventId, { shortcut }), (pull) =>
    Effect.gen(function*() {
      yield* peer.send(toFrames([control("SUBSCRIPTION_CONFIRMED", { replayStartedAfterEventId: lastEventId })]))
      connection.heartbeat = () => peer.sendIfIdle(control("HEARTBEAT"))
      // Further messages have no meaning, but one that asks for another task must not be left waiting.
      peer.listen((text) => {
        const other = Option.exists(decodeSubscribe(text), (frame) => frame.taskId !== taskId)
        if (other) peer.close(1008, "ONE_TASK_PER_SOCKET")
      })
      const past = yield* pump(pull, (batch) => peer.send(encodeEvents(batch)))
      if (past) yield* peer.send(toFrames([control("HEARTBEAT", { live: false, finished: true })]))
    }))
}

/** Ends a task without closing the socket. The frame shares a write with the task's last events. */
const sendReady = (peer: Peer, connection: Connection): Effect.Effect<void> => {
  connection.heartbeat = constVoid
  peer.listen(undefined)
  return peer.send(ready)
}

/** Serves further tasks. Each is authenticated, admitted and authorized as on a new socket, and none is in between. */
const serveFurther = (
  dependencies: SocketDependencies,
  peer: Peer,
  isYoung: () => boolean
): Effect.Effect<void, Failure, HttpServerRequest | Scope.Scope> =>
  Effect.gen(function*() {
    const { connections, identify, settings } = dependencies
    const timers = yield* FiberRef.get(currentTimers)
    let cancelTimer = constVoid
    yield* hold(Effect.void, () => Effect.sync(() => cancelTimer()))

    const serve = (frame: Wire.Subscribe) =>
      Effect.flatMap(identify(), (principal) =>
        Effect.flatMap(connections.admit(principal, "ws"), (connection) => {
          connection.dismiss = dismissal(peer)
          const finish = () => isYoung() ? Effect.as(sendReady(peer, connection), true) : Effect.succeed(false)
          return Effect.map(subscribe(dependencies, peer, principal, connection, frame), Effect.flatMap(finish))
        })).pipe(
        // The client then asks again on a new socket, where the refusal has its usual form and is counted.
        Effect.matchEffect({ onFailure: () => Effect.succeed(false), onSuccess: (send) => send }),
        Effect.scoped
      )

    for (;;) {
      cancelTimer = timers.after(settings.subscribeTimeout, () => peer.close(1000, ""))
      const frame = decodeSubscribe(yield* peer.receive)
      cancelTimer()
      if (Option.isNone(frame)) return peer.close(1008, "INVALID_REQUEST")
      if (!(yield* serve(frame.value))) return
    }
  })

export const taskSocket = (
  dependencies: SocketDependencies,
  upgrade: Upgrade,
  principal: Principal,
  host: Host
): Handled =>
  Effect.gen(function*() {
    const { checksTokens, connections, settings } = dependencies
    // A host's middleware sees only the upgrade, and may be what refuses a caller.
    const reuses = checksTokens && host.isOwn === true && (yield* HttpServerRequest).headers[reuseHeader] === "1"
    const first = reuses ? yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential) : undefined
    const inFirst = <A>(self: Effect.Effect<A, Failure, Scope.Scope>) => first ? Scope.extend(self, first) : self
    const connection = yield* inFirst(connections.admit(principal, "ws"))
    const clock = yield* Effect.clock
    const oldAt = clock.unsafeCurrentTimeMillis() + reuseMillis
    const isYoung = () => clock.unsafeCurrentTimeMillis() < oldAt

    return yield* upgrade((peer) =>
      Effect.gen(function*() {
        connection.dismiss = dismissal(peer)
        const text = yield* Effect.timeoutOption(peer.receive, settings.subscribeTimeout)
        if (Option.isNone(text)) return peer.close(4008, "SUBSCRIBE_TIMEOUT")
        const frame = decodeSubscribe(text.value)
        if (Option.isNone(frame)) return peer.close(1008, "INVALID_REQUEST")
        yield* yield* inFirst(subscribe(dependencies, peer, principal, connection, frame.value))

        if (first === undefined || !isYoung() || !(yield* connections.keep(peer.hangUp))) return
        yield* sendReady(peer, connection)
        yield* Effect.uninterruptible(Scope.close(first, Exit.void))
        yield* serveFurther(dependencies, peer, isYoung)
      }))
  })
