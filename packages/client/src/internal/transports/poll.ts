import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Response } from "../../HttpConnector.js"
import type { TaskBridgeError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"
import { andThen } from "../andThen.js"
import { withQuery } from "../core/address.js"
import { frameText, parseJson, toFrame } from "../core/reader.js"
import { exceeds, tooLarge } from "../core/status.js"
import { acceptJson, hasType, notTheApi, readBody, send } from "./http.js"
import { hold, type Network } from "./network.js"

/** The least time between two polls that bring nothing new, for a server that answers without waiting. */
const restMillis = 500
/** Room for a page's own fields around one event of the largest size. */
const pageOverhead = 4096

interface Query {
  readonly after: string | undefined
  readonly waitMillis: number
  readonly maxEvents: number
}

const get = (
  network: Network,
  target: Transport.Target,
  { after, maxEvents, waitMillis }: Query
): Effect.Effect<Response, TaskBridgeError, Scope.Scope> => {
  // `waitTimeoutMs` is always sent, because the published backend's default is 0.
  const search = new URLSearchParams({ waitTimeoutMs: String(waitMillis), maxEvents: String(maxEvents) })
  if (after !== undefined) search.set("afterEventId", after)
  return send(network, target, { url: withQuery(target.url("poll"), String(search)), headers: acceptJson })
}

/**
 * One poll that does not wait, to learn why a WebSocket or SSE link ended without saying. It succeeds if the API would
 * serve this task to this caller.
 */
export const probe = (network: Network, request: Transport.Request): Effect.Effect<void, TaskBridgeError> =>
  Effect.scoped(Effect.flatMap(
    get(network, request, { after: request.cursor(), waitMillis: 0, maxEvents: 1 }),
    (response) => hasType(response, "json") ? Effect.void : Effect.fail(notTheApi(response))
  ))

/** Whether a probe's error is the API's word on the task or the token, rather than trouble of the probe itself. */
export const isVerdict = (error: TaskBridgeError): boolean =>
  error._tag === "AuthError" || (error._tag === "ServerError" && !error.retryable && error.code !== undefined)

interface Page {
  readonly frames: ReadonlyArray<Transport.Frame>
  readonly next: string | undefined
}

/** Gives nothing for a page that is too large. */
const readPage = (
  request: Transport.Request,
  response: Response,
  maxEventBytes: number
): Effect.Effect<Page | undefined, TaskBridgeError> =>
  Effect.flatMap(readBody(request, response, maxEventBytes + pageOverhead), (text) => {
    if (text === undefined) return Effect.succeed(undefined)
    const page = parseJson(text)
    if (!Predicate.isRecord(page) || !Array.isArray(page.events)) {
      // A page of ours that was mangled goes on as one malformed frame. Anything else is somebody else's answer.
      const mangled = hasType(response, "json") && /"(events|taskId)"/.test(text)
      return mangled ? Effect.succeed({ frames: [text], next: undefined }) : Effect.fail(notTheApi(response))
    }
    const frames = page.events.map(toFrame)
    if (exceeds(text, maxEventBytes) && frames.some((frame) => exceeds(frameText(frame), maxEventBytes))) {
      return Effect.succeed(undefined)
    }
    return Effect.succeed({
      frames: frames.length > 0 ? frames : [{ type: "HEARTBEAT", ...page.finished === true && { finished: true } }],
      next: typeof page.nextAfterEventId === "string" ? page.nextAfterEventId : undefined
    })
  })

export const makePoll = (network: Network): Transport.Transport => ({
  connect: (request) => Stream.suspend(() => {
    const { maxEventBytes, pollPageSize, pollWait } = network.settings
    let after = request.lastEventId
    let maxEvents = pollPageSize
    let previous:
      | { readonly cursor: string | undefined, readonly next: string | undefined, readonly restUntil: number }
      | undefined

    /** The first poll does not wait, so that the link is known to work, or the task to be unknown, at once. */
    const fetchPage = (target: Transport.Target, first: boolean): Effect.Effect<Page, TaskBridgeError> =>
      Effect.scoped(Effect.gen(function*() {
        const waits = !first && (yield* hold(network))
        const waitMillis = waits ? Math.floor(Math.min(pollWait, request.livenessMillis / 2)) : 0
        return yield* readPage(request, yield* get(network, target, { after, waitMillis, maxEvents }), maxEventBytes)
      })).pipe(Effect.flatMap((page) => {
        if (page !== undefined) return Effect.succeed(page)
        if (maxEvents === 1) return Effect.fail(tooLarge(maxEventBytes))
        maxEvents = Math.ceil(maxEvents / 8)
        return fetchPage(target, first)
      }))

    const nextPage = Effect.gen(function*() {
      // The client's cursor decides, not the page's: only a whole event of this task may move it.
      const cursor = request.cursor()
      if (previous !== undefined) {
        if (cursor !== previous.cursor) after = cursor
        else if (request.skipMalformed && previous.next !== undefined && previous.next !== after) after = previous.next
        else yield* Effect.sleep(Math.min(restMillis, previous.restUntil - (yield* Clock.currentTimeMillis)))
      }
      const first = previous === undefined
      const restUntil = first ? 0 : (yield* Clock.currentTimeMillis) + restMillis
      const { frames, next } = yield* fetchPage(
        first ? request : { ...request, authorization: yield* request.reauthorize },
        first
      )
      previous = { cursor, next, restUntil }
      maxEvents = Math.min(pollPageSize, maxEvents + 1)
      return Chunk.unsafeFromArray(frames)
    })

    // The ready-made loops of Stream nest one level deeper with every chunk, so a long task would get ever slower.
    const pages: Stream.Stream<Transport.Frame, TaskBridgeError> = andThen(
      nextPage,
      (frames) => Stream.concat(Stream.fromChunk(frames), pages)
    )
    return pages
  })
})
