// The least that an Effect Stream costs: the floor's events under `Stream.runForEach`, with no client in between.
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type Event, isLast } from "../harness/Tally.js"
import { floor } from "./bare.js"
import type { Reader } from "./Reader.js"

export const ws: Reader = async (baseUrl, taskId, onEvent) => {
  const waiting: Array<Event> = []
  const arrived = Effect.unsafeMakeLatch()
  const events: Channel.Channel<Chunk.Chunk<Event>> = Channel.flatMap(Channel.fromEffect(arrived.await), () => {
    const chunk = waiting.splice(0)
    arrived.unsafeClose()
    const rest = chunk.some(isLast) ? Channel.void : events
    return Channel.flatMap(Channel.write(Chunk.unsafeFromArray(chunk)), () => rest)
  })
  await Promise.all([
    floor(baseUrl, taskId, (event) => waiting.push(event) === 1 && arrived.unsafeOpen()),
    Effect.runPromise(Stream.runForEach(Stream.fromChannel(events), (event) => Effect.sync(() => onEvent(event))))
  ])
}
