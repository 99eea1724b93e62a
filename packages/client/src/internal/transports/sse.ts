import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { createParser } from "eventsource-parser"
import { type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import * as Transport from "../../Transport.js"
import { andThen } from "../andThen.js"
import { fitsHeader } from "../core/address.js"
import { exceeds, forStream, tooLarge } from "../core/status.js"
import { broken, hasType, isOk, notTheApi, refusalOf } from "./http.js"
import { hold, type Network } from "./network.js"
import { isVerdict, probe } from "./poll.js"

type Frames = Channel.Channel<Chunk.Chunk<Transport.Frame>, Chunk.Chunk<Uint8Array>, TaskBridgeError, TaskBridgeError>

/** Room for the field names around an event of the largest size. */
const lineOverhead = 64

/** Turns bytes into the `data` of each message. The `id:` lines are ignored: only an event moves the cursor. */
const makeParser = (maxEventBytes: number) => {
  const decoder = new TextDecoder()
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
  return (parts: Iterable<Uint8Array>) => {
    frames = []
    for (const part of parts) if (!overLimit) parser.feed(decoder.decode(part, { stream: true }))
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
    const response = yield* network.send(request, HttpClientRequest.get(request.url("sse"), { headers }))
    if (!isOk(response)) return yield* forStream("SSE", yield* refusalOf(request, response))
    if (!hasType(response, "text/event-stream")) return yield* notTheApi(response)
    return Stream.mapError(response.stream, (error): TaskBridgeError => broken(request, error))
  })

export const makeSse = (network: Network): Transport.Transport => ({
  connect: (request) => Stream.unwrapScoped(Effect.map(open(network, request), (bytes) => {
    const { maxEventBytes } = network.settings
    const parse = makeParser(maxEventBytes)
    let gotBytes = false

    // For an unknown task the published backend answers 200 and breaks off. Only a poll tells why.
    const ended = (rest: Stream.Stream<never, TaskBridgeError>): Frames =>
      Stream.toChannel(
        gotBytes ?
          rest :
          andThen(
            Effect.either(probe(network, request)),
            (outcome) => outcome._tag === "Left" && isVerdict(outcome.left) ? Stream.fail(outcome.left) : rest
          )
      )

    const read: Frames = Channel.readWith({
      onInput: (parts: Chunk.Chunk<Uint8Array>) => {
        gotBytes = true
        const { frames, overLimit } = parse(parts)
        // A comment, or a part of a long event, shows life too.
        const chunk = Chunk.unsafeFromArray(frames.length > 0 ? frames : [{ type: "HEARTBEAT" }])
        return Channel.zipRight(Channel.write(chunk), overLimit ? Channel.fail(tooLarge(maxEventBytes)) : read)
      },
      onFailure: (error: TaskBridgeError) => ended(Stream.fail(error)),
      onDone: () => ended(Stream.empty)
    })
    return Stream.concat(Stream.succeed<Transport.Frame>(Transport.opened), Stream.pipeThroughChannel(bytes, read))
  }))
})
