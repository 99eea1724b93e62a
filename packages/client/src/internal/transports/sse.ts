import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { createParser } from "eventsource-parser"
import { type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import * as Transport from "../../Transport.js"
import { andThen } from "../andThen.js"
import { fitsHeader } from "../core/address.js"
import { exceeds, forStream, networkError, tooLarge } from "../core/status.js"
import { makeDecoder } from "../core/utf8.js"
import { hasType, notTheApi, send } from "./http.js"
import { hold, type Network } from "./network.js"
import { isVerdict, probe } from "./poll.js"

type Frames = Stream.Stream<Transport.Frame, TaskBridgeError>

/** Room for the field names around an event of the largest size. */
const lineOverhead = 64

/** Turns bytes into the `data` of each message. The `id:` lines are ignored: only an event moves the cursor. */
const makeParser = (maxEventBytes: number) => {
  const decode = makeDecoder()
  let frames: Array<Transport.Frame> = []
  let overLimit = false
  const parser = createParser({
    maxBufferSize: maxEventBytes + lineOverhead,
    onEvent: ({ data }) => {
      overLimit ||= exceeds(data, maxEventBytes)
      if (!overLimit && data !== "") frames.push(data)
    },
    onError: ({ type }) => {
      overLimit ||= type === "max-buffer-size-exceeded"
    }
  })
  return (parts: ReadonlyArray<Uint8Array>) => {
    frames = []
    parser.feed(decode(parts))
    return { frames, overLimit }
  }
}

const open = (network: Network, request: Transport.Request) =>
  Effect.gen(function*() {
    const { lastEventId } = request
    if (lastEventId !== undefined && !fitsHeader(lastEventId)) {
      return yield* new TransportError({
        reason: "Refused",
        status: 400,
        description: "The cursor does not fit in a header"
      })
    }
    if (!(yield* hold(network))) {
      return yield* new TransportError({
        reason: "Busy",
        description: "Too many requests are open for another SSE link"
      })
    }
    const headers = { accept: "text/event-stream", ...lastEventId !== undefined && { "last-event-id": lastEventId } }
    const response = yield* Effect.mapError(
      send(network, request, { url: request.url("sse"), headers }),
      (error) => forStream("SSE", error)
    )
    return hasType(response, "text/event-stream") ? response : yield* notTheApi(response)
  })

export const makeSse = (network: Network): Transport.Transport => ({
  connect: (request) => Stream.unwrapScoped(Effect.map(open(network, request), (response) => {
    const { maxEventBytes } = network.settings
    const parse = makeParser(maxEventBytes)
    let gotBytes = false

    // For an unknown task the published backend answers 200 and breaks off. Only a poll tells why.
    const ended = (rest: Frames): Frames =>
      gotBytes ? rest : andThen(
        Effect.either(probe(network, request)),
        (outcome) => outcome._tag === "Left" && isVerdict(outcome.left) ? Stream.fail(outcome.left) : rest
      )

    const read: Frames = andThen(Effect.either(response.read), (next) => {
      if (next._tag === "Left") return ended(Stream.fail(networkError(request, next.left.cause)))
      if (next.right === undefined) return ended(Stream.empty)
      gotBytes = true
      const { frames, overLimit } = parse(next.right)
      // A comment, or a part of a long event, shows life too.
      const chunk = Chunk.unsafeFromArray(frames.length > 0 ? frames : [{ type: "HEARTBEAT" }])
      return Stream.concat(Stream.fromChunk(chunk), overLimit ? Stream.fail(tooLarge(maxEventBytes)) : read)
    })
    return Stream.concat(Stream.succeed<Transport.Frame>(Transport.opened), read)
  }))
})
