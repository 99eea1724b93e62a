// The pipelines that the simulation runs. Each must call `handle` for every event, and must lose none in a crash.
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"

export const consumers = {
  runForEach: { checkpoint: "auto", run: (events, handle) => Stream.runForEach(events, handle) },
  mapEffect: { checkpoint: "auto", run: (events, handle) => Stream.runDrain(Stream.mapEffect(events, handle)) },
  flatMap: { checkpoint: "auto", run: (events, handle) => Stream.runDrain(Stream.flatMap(events, handle)) },
  "buffer, then commit": {
    checkpoint: "manual",
    run: (events, handle, bridge) =>
      events.pipe(
        Stream.buffer({ capacity: 4 }),
        Stream.runForEach((event) => Effect.zipRight(handle(event), bridge.commit(event)))
      )
  }
}
