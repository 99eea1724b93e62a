// Server-sent events: one request, whose body is read as the consumer asks for more.
import { createParser } from "eventsource-parser"
import { fitsHeader } from "../calls/address.js"
import { caught, tooLarge, transportFailure } from "../errors/failure.js"
import { asRefusalOf } from "../errors/status.js"
import type { Procedure } from "../procedures/procedure.js"
import { type Frame, opened } from "../wire/frames.js"
import { exceeds, makeDecoder } from "../wire/utf8.js"
import { hasType, notTheApi, read, send } from "./http.js"
import type { Inbox } from "./inbox.js"
import { askNetwork, type HttpResponse, type Network, type NetworkStep, type TransportRequest } from "./network.js"
import { isVerdict, probe } from "./poll.js"

/** Room for the field names around an event of the largest size. */
const lineOverhead = 64

/** Turns bytes into the `data` of each message. The `id:` lines are ignored: only an event moves the cursor. */
const makeParser = (maxEventBytes: number) => {
  const decode = makeDecoder()
  let frames: Array<Frame> = []
  let overLimit = false
  let endedWithReturn = false
  const parser = createParser({
    maxBufferSize: maxEventBytes + lineOverhead,
    onEvent: ({ data }) => {
      overLimit ||= exceeds(data, maxEventBytes)
      if (!overLimit && data.trim() !== "") frames.push(data)
    },
    onError: ({ type }) => {
      overLimit ||= type === "max-buffer-size-exceeded"
    }
  })
  return (parts: ReadonlyArray<Uint8Array>) => {
    frames = []
    const text = decode(parts)
    // The standard lets CR alone end a line. The parser holds a last CR back to see whether LF follows, which would
    // delay that message until the next one, or for ever. So the LF is added here, and left out if it does follow.
    const rest = endedWithReturn && text.startsWith("\n") ? text.slice(1) : text
    if (text !== "") endedWithReturn = text.endsWith("\r")
    parser.feed(rest.endsWith("\r") ? `${rest}\n` : rest)
    return { frames, overLimit }
  }
}

function* open(network: Network, request: TransportRequest): Procedure<NetworkStep, HttpResponse> {
  const { lastEventId } = request
  if (lastEventId !== undefined && !fitsHeader(lastEventId)) {
    throw transportFailure("Refused", "The cursor does not fit in a header", { status: 400 })
  }
  if (!(yield* askNetwork("holdRequest"))) {
    throw transportFailure("Busy", "Too many requests are open for another SSE connection")
  }
  const headers = { accept: "text/event-stream", ...lastEventId !== undefined && { "last-event-id": lastEventId } }
  try {
    const response = yield* send(network, request, { url: request.url("sse"), headers })
    if (hasType(response, "text/event-stream")) return response
    throw notTheApi(response)
  } catch (thrown) {
    throw asRefusalOf("SSE", caught(thrown))
  }
}

/** For an unknown task the published backend answers 200 and breaks off. Only a poll tells why. */
function* explainEmptyBody(network: Network, request: TransportRequest): Procedure<NetworkStep> {
  const failure = yield* probe(network, request)
  if (failure === undefined) request.touch()
  else if (isVerdict(failure)) throw failure
}

/** Reads one SSE connection into the inbox, until it ends, fails or is stopped. */
export function* sse(network: Network, request: TransportRequest, inbox: Inbox): Procedure<NetworkStep> {
  const { maxEventBytes } = network.settings
  const response = yield* open(network, request)
  const parse = makeParser(maxEventBytes)
  let gotBytes = false
  yield* inbox.offer([opened])
  try {
    for (let bytes; (bytes = yield* read(request, response));) {
      gotBytes = true
      const { frames, overLimit } = parse(bytes)
      // A comment, or a part of a long event, shows life too.
      yield* inbox.offer(frames.length > 0 ? frames : [{ type: "HEARTBEAT" }])
      if (overLimit) throw tooLarge(maxEventBytes)
    }
  } finally {
    if (!gotBytes) yield* explainEmptyBody(network, request)
  }
}
