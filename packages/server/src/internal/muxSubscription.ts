/** One task on a multiplexed socket: its events in batches, for as long as the client gives credit. */
import type { Mux } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import type { Principal } from "../Authenticator.js"
import type { Batch } from "./feed.js"
import type { Dependencies } from "./observe.js"
import { nextTurn } from "./realTime.js"
import { catchRefusal, Refusal } from "./refusal.js"

/** The socket, as a subscription sees it. */
export interface Wire {
  readonly send: (text: string) => Effect.Effect<void>
  /** Sends at once, or gives false if the peer is behind. */
  readonly trySend: (text: string) => boolean
  /** The client's limit. A larger event would end the socket for all of its tasks, so it ends one subscription. */
  readonly maxEventBytes: number
}

export interface Credit {
  readonly add: (amount: number) => void
}

export const serveSubscription = (
  { connections, follow }: Dependencies,
  wire: Wire,
  principal: Principal,
  { credit, id, lastEventId, taskId }: Extract<Mux.ClientFrame, { type: "subscribe" }>
): readonly [Credit, Effect.Effect<void>] => {
  const funded = Effect.unsafeMakeLatch(credit > 0)
  const add = (amount: number) => (credit += amount) > 0 ? funded.unsafeOpen() : funded.unsafeClose()
  const send = (frame: Mux.ServerFrame) => wire.send(JSON.stringify(frame))

  const frameOf = (list: string): string =>
    `{"type":"subscription.events","id":${id},"cost":${list.length},"events":[${list}]}`
  const sendEvents = (events: ReadonlyArray<string>) => {
    const list = events.join(",")
    add(-list.length)
    return wire.send(frameOf(list))
  }
  const shortcut = ({ events }: Batch): boolean => {
    const list = events.join(",")
    if (credit <= 0 || list.length * 3 > wire.maxEventBytes || !wire.trySend(frameOf(list))) return false
    add(-list.length)
    return true
  }

  const work = Effect.gen(function*() {
    yield* connections.admit(principal, "mux_subscription")
    const pull = yield* follow(principal, taskId, lastEventId, { shortcut })
    yield* send({ type: "subscription.ok", id })
    while (true) {
      if (credit <= 0) yield* funded.await
      const { events, finished, hasMore } = yield* pull
      // The shortcut may have used up the credit while the pull waited.
      if (events.length > 0 && credit <= 0) yield* funded.await
      const tooLarge = events.findIndex((event) =>
        event.length * 3 > wire.maxEventBytes && Buffer.byteLength(event) > wire.maxEventBytes
      )
      const fitting = tooLarge < 0 ? events : events.slice(0, tooLarge)
      if (fitting.length > 0) yield* sendEvents(fitting)
      if (tooLarge >= 0) {
        return yield* new Refusal({ status: 413, code: "EVENT_TOO_LARGE", message: "An event is over your limit." })
      }
      if (finished) return yield* send({ type: "subscription.end", id })
      if (hasMore) yield* nextTurn
    }
  }).pipe(
    Effect.scoped,
    catchRefusal(({ code, message, status }) =>
      send({
        type: "subscription.error",
        id,
        status,
        code,
        message,
        retryAfter: status === 429 || status === 503 ? 1 : undefined
      })
    )
  )
  return [{ add }, work]
}
