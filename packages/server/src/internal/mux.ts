/** Many tasks on one socket, authenticated in band. docs/reference/mux.md specifies the frames. */
import { Mux } from "@effect-taskbridge/protocol"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as FiberMap from "effect/FiberMap"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { AuthenticationError, type Principal } from "../Authenticator.js"
import type { Identify } from "./callers.js"
import { type Credit, serveSubscription, type Wire } from "./muxSubscription.js"
import type { Dependencies, Handled } from "./observe.js"
import { waitAtMost } from "./realTime.js"
import { catchRefusal, type Failure, invalid, Refusal, timedOut, tooMany } from "./refusal.js"
import { type Peer, toFrames, type Upgrade } from "./webSocket.js"

interface MuxDependencies extends Dependencies {
  readonly identify: Identify
}

/** A client checks in every 25 s. */
const silenceMillis = 60_000

/**
 * A hidden page checks in only when a whole frame has come, and a proxy can hide how far a large one has got. So the
 * silence is counted from when such a frame would have arrived on a slow network.
 */
const largeFrame = { bytes: 64 * 1024, bytesPerMilli: 10, longestMillis: 3_600_000 }

const decodeAuth = Schema.decodeUnknownOption(Schema.parseJson(Mux.Auth))
const decodeFrame = Schema.decodeUnknownOption(Schema.parseJson(Mux.ClientFrame))

const healthCheck = JSON.stringify({ type: "health.check" } satisfies Mux.ServerFrame)

const handshake = ({ identify, settings }: MuxDependencies, peer: Peer) =>
  Effect.gen(function*() {
    const text = yield* Effect.timeoutOption(peer.receive, settings.subscribeTimeout)
    if (Option.isNone(text)) return yield* timedOut("No auth frame came in time.")
    const auth = Option.getOrUndefined(decodeAuth(text.value))
    if (auth === undefined) return yield* invalid("The first frame must be an auth frame.")
    if (auth.version !== Mux.version) {
      return yield* new Refusal({ status: 426, code: "UNKNOWN_VERSION", message: `Use version ${Mux.version}.` })
    }
    return { auth, principal: yield* identify(auth.token) }
  })

/** Fails at the moment when the credentials lapse. */
const lapse = ({ expiresAt }: Principal): Effect.Effect<never, AuthenticationError> =>
  expiresAt === undefined ? Effect.never : Clock.currentTimeMillis.pipe(
    Effect.flatMap((now) => Effect.sleep(expiresAt.getTime() - now)),
    Effect.zipRight(new AuthenticationError({ reason: "Expired" }))
  )

const serve = (
  dependencies: MuxDependencies,
  peer: Peer,
  principal: Principal,
  auth: Mux.Auth
): Effect.Effect<never, Failure, Scope.Scope> =>
  Effect.gen(function*() {
    const connection = yield* dependencies.connections.admit(principal, "mux")
    const fibers = yield* FiberMap.make<number>()
    const credits = new Map<number, Credit>()
    // One frame at a time goes to the socket, so a peer that does not read holds up its own subscriptions only.
    const turn = Effect.unsafeMakeSemaphore(1)
    const clock = yield* Effect.clock
    let heardAt = clock.unsafeCurrentTimeMillis()
    let arrivesAt = heardAt
    const sendFrame = (frame: Buffer): Effect.Effect<void> => {
      if (frame.length >= largeFrame.bytes) {
        const now = clock.unsafeCurrentTimeMillis()
        const millis = Math.max(0, arrivesAt - now) + frame.length / largeFrame.bytesPerMilli
        arrivesAt = now + Math.min(millis, largeFrame.longestMillis)
      }
      return peer.send(frame)
    }
    let waiting = 0
    const inTurn = (send: Effect.Effect<void>): Effect.Effect<void> =>
      Effect.acquireUseRelease(Effect.sync(() => waiting++), () => turn.withPermits(1)(send), () =>
        Effect.sync(() => waiting--))
    // A small frame needs no turn, unless others wait for theirs.
    const trySend = (text: string): boolean =>
      waiting === 0 && text.length * 3 < largeFrame.bytes && peer.trySend(toFrames([text]))
    const wire: Wire = {
      send: (text) =>
        Effect.suspend(() => trySend(text) ? Effect.void : inTurn(Effect.suspend(() => sendFrame(toFrames([text]))))),
      trySend,
      maxEventBytes: auth.maxEventBytes ?? Infinity
    }
    const connectionId = randomUUID()
    const dismissed = Effect.unsafeMakeLatch()
    let dismissal: Failure | undefined
    const dismiss = (why: Failure) => {
      dismissal = why
      dismissed.unsafeOpen()
    }

    connection.dismiss = (why) =>
      why === "shutdown"
        ? peer.close(1001, "SERVER_SHUTDOWN")
        : dismiss(new AuthenticationError({ reason: "Expired" }))
    connection.heartbeat = (now) =>
      now - Math.max(heardAt, arrivesAt) > silenceMillis
        ? dismiss(timedOut("No health check came in time."))
        : peer.sendIfIdle(healthCheck)
    yield* Effect.annotateLogs(Effect.logDebug("Multiplexed socket opened"), { connectionId, client: auth.client })
    yield* wire.send(JSON.stringify({ type: "connection.ok", connectionId } satisfies Mux.ServerFrame))

    const handle = (frame: Mux.ClientFrame): Effect.Effect<unknown, Refusal> => {
      switch (frame.type) {
        case "health.check":
          return Effect.sync(() => peer.sendIfIdle(healthCheck))
        case "credit":
          return Effect.sync(() => credits.get(frame.id)?.add(frame.credit))
        case "unsubscribe":
          return FiberMap.remove(fibers, frame.id)
        case "subscribe": {
          if (credits.has(frame.id)) return invalid("This subscription id is in use.")
          // Refusals count too until they are sent, which bounds a peer that asks and does not read.
          if (credits.size > 2 * dependencies.settings.limits.connectionsPerOwner) return tooMany("Read your frames.")
          const [credit, work] = serveSubscription(dependencies, wire, principal, frame)
          credits.set(frame.id, credit)
          return Effect.map(
            FiberMap.run(fibers, frame.id, work),
            (fiber) => fiber.addObserver(() => credits.delete(frame.id))
          )
        }
      }
    }

    const listen = Effect.gen(function*() {
      while (true) {
        const frame = decodeFrame(yield* peer.receive)
        heardAt = clock.unsafeCurrentTimeMillis()
        yield* Option.isSome(frame) ? handle(frame.value) : invalid("This is no frame of the multiplexed socket.")
      }
    })
    return yield* listen.pipe(
      Effect.raceFirst(lapse(principal)),
      Effect.raceFirst(Effect.flatMap(dismissed.await, () => Effect.fail(dismissal!)))
    )
  })

export const mux = (dependencies: MuxDependencies, upgrade: Upgrade): Handled =>
  upgrade((peer) => {
    const refuse = (code: number, status: number, message: string) => {
      const frame: Mux.ServerFrame = {
        type: "connection.error",
        code,
        message,
        unrecoverable: status === 400 ? true : undefined,
        retryAfter: status === 429 || status === 503 ? 1 : undefined
      }
      return Effect.map(
        waitAtMost(1000)(peer.send(toFrames([JSON.stringify(frame)]))),
        () => peer.close(4000 + status, "")
      )
    }
    return handshake(dependencies, peer).pipe(
      Effect.flatMap(({ auth, principal }) => Effect.scoped(serve(dependencies, peer, principal, auth))),
      Effect.catchTag(
        "AuthenticationError",
        ({ message, reason }) => refuse(Mux.tokenCodes[reason === "Missing" ? "Invalid" : reason], 401, message)
      ),
      catchRefusal(({ message, status }) => refuse(status, status, message))
    )
  })
