// Long polling: one request after another, each from the client's cursor.
import { type Target, withQuery } from "../calls/address.js"
import { caught, type Failure, tooLarge } from "../errors/failure.js"
import { type Procedure, scoped, sleep } from "../procedures/procedure.js"
import { type Frame, frameText, toFrame } from "../wire/frames.js"
import { fieldsOf, parseJson, textOf } from "../wire/json.js"
import { exceeds } from "../wire/utf8.js"
import { acceptJson, hasType, notTheApi, readBody, send } from "./http.js"
import type { Inbox } from "./inbox.js"
import { askNetwork, type HttpResponse, type Network, type NetworkStep, type TransportRequest } from "./network.js"

/** Room for a page's own fields around one event of the largest size. */
const pageOverhead = 4096

interface Query {
  readonly after: string | undefined
  readonly waitMillis: number
  readonly maxEvents: number
}

interface Page {
  readonly frames: ReadonlyArray<Frame>
  readonly next: string | undefined
}

const get = (network: Network, target: Target, query: Query): Procedure<NetworkStep, HttpResponse> => {
  // `waitTimeoutMs` is always sent, because the published backend's default is 0.
  const search = new URLSearchParams({ waitTimeoutMs: String(query.waitMillis), maxEvents: String(query.maxEvents) })
  if (query.after !== undefined) search.set("afterEventId", query.after)
  return send(network, target, { url: withQuery(target.url("poll"), String(search)), headers: acceptJson })
}

/** Gives nothing for a page that is too large. */
function* fetchPage(
  network: Network,
  request: TransportRequest,
  query: Query
): Procedure<NetworkStep, Page | undefined> {
  const { maxEventBytes } = network.settings
  const waits = query.waitMillis > 0 && (yield* askNetwork("holdRequest"))
  const response = yield* get(network, request, waits ? query : { ...query, waitMillis: 0 })
  const text = yield* readBody(request, response, maxEventBytes + pageOverhead, request.touch)
  if (text === undefined) return undefined
  const { events, finished, nextAfterEventId } = fieldsOf(parseJson(text))
  if (!Array.isArray(events)) {
    // A page of ours that was mangled goes on as one malformed frame. Anything else is somebody else's answer.
    if (hasType(response, "json") && /"(events|taskId)"/.test(text)) return { frames: [text], next: undefined }
    throw notTheApi(response)
  }
  if (exceeds(text, maxEventBytes) && events.some((event) => exceeds(frameText(event), maxEventBytes))) return undefined
  return {
    frames: events.length > 0 ? events.map(toFrame) : [{ type: "HEARTBEAT", ...finished === true && { finished } }],
    next: textOf(nextAfterEventId)
  }
}

/** Polls into the inbox until it fails or is stopped. */
export function* poll(network: Network, request: TransportRequest, inbox: Inbox): Procedure<NetworkStep> {
  const { clock, settings: { maxEventBytes, pollPageSize, pollPause, pollWait } } = network
  const longestSilence = request.livenessMillis / 2
  let { authorization, lastEventId: after } = request
  let maxEvents = pollPageSize
  // The first poll does not wait, so that the connection is known to work, or the task to be unknown, at once.
  let waitMillis = 0
  let pauseUntil = -Infinity

  for (;;) {
    const cursor = request.cursor()
    const page = yield* scoped(fetchPage(network, { ...request, authorization }, { after, waitMillis, maxEvents }))
    if (page === undefined) {
      if (maxEvents === 1) throw tooLarge(maxEventBytes)
      maxEvents = Math.ceil(maxEvents / 8)
      continue
    }
    yield* inbox.offer(page.frames)

    // The client's cursor decides, not the page's: only a whole event of this task may move it.
    if (request.cursor() !== cursor) after = request.cursor()
    else if (request.skipMalformed && page.next !== undefined && page.next !== after) after = page.next
    else yield* sleep(Math.max(0, pauseUntil - clock.now()))

    pauseUntil = clock.now() + Math.min(pollPause, longestSilence)
    waitMillis = Math.floor(Math.min(pollWait, longestSilence))
    maxEvents = Math.min(pollPageSize, maxEvents + 1)
    authorization = yield* askNetwork("reauthorize")
  }
}

function* pollOnce(network: Network, request: TransportRequest): Procedure<NetworkStep, Failure | undefined> {
  try {
    const response = yield* get(network, request, { after: request.cursor(), waitMillis: 0, maxEvents: 1 })
    return hasType(response, "json") ? undefined : notTheApi(response)
  } catch (thrown) {
    return caught(thrown)
  }
}

/**
 * One poll that does not wait, to learn why a WebSocket or SSE connection ended without saying. It gives nothing if the
 * API would serve this task to this caller.
 */
export const probe = (network: Network, request: TransportRequest): Procedure<NetworkStep, Failure | undefined> =>
  scoped(pollOnce(network, request))

/** Whether a probe's failure is the API's word on the task or the token, rather than trouble of the probe itself. */
export const isVerdict = ({ _tag, fields, retryable }: Failure): boolean =>
  _tag === "AuthError" || (_tag === "ServerError" && !retryable && fields.code !== undefined)
