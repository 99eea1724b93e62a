import type { TaskBridge } from "@effect-taskbridge/client"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Api from "../types/index.js"
import { type Engine, reporting } from "./engine.js"

/** A chunk of events that the loop is working through, while the engine waits. */
interface Handover {
  readonly events: ReadonlyArray<Api.TaskEvent>
  /** The last event whose loop body has finished. */
  finished?: Api.TaskEvent
  readonly done: () => void
}

/**
 * One `for await` loop. The engine is run in manual mode and told what the loop has finished, at the end of each chunk
 * and when the loop is left. A `break` and a throw look the same from here, so the last event is not finished.
 */
export const iterate = (
  engine: Engine,
  taskId: string,
  { checkpoint = "auto", onConnection, signal, ...options }: Api.ObserveOptions = {}
): AsyncIterator<Api.TaskEvent> => {
  const left = new AbortController()
  let offer: (handover: Handover | undefined) => void = () => {}
  let current: Handover | undefined

  const pump = (bridge: TaskBridge.TaskBridge) => {
    const commit = Effect.suspend(() =>
      checkpoint === "auto" && current?.finished ? bridge.commit(current.finished) : Effect.void
    )
    const handOver = (chunk: Chunk.Chunk<Api.TaskEvent>) =>
      Effect.async<void>((resume) => {
        offer(current = { events: Chunk.toReadonlyArray(chunk), done: () => resume(Effect.void) })
      }).pipe(Effect.onInterrupt(() => Effect.ignore(commit)), Effect.zipRight(commit))
    return Effect.flatMap(
      bridge.observation(taskId, { ...options, checkpoint: checkpoint === "auto" ? "manual" : checkpoint }),
      ({ events, state }) => reporting(Stream.runForEachChunk(events, handOver), state, onConnection)
    )
  }

  async function* events(): AsyncGenerator<Api.TaskEvent, void> {
    const nextHandover = () => new Promise<Handover | undefined>((resolve) => offer = resolve)
    let next = nextHandover()
    let ended = false
    const running = engine.run(pump, signal, left.signal)
    const settled = running.catch(() => {}).then(() => {
      ended = true
      offer(undefined)
    })
    try {
      for (let handover; (handover = await next);) {
        next = nextHandover()
        for (const event of handover.events) {
          if (ended || signal?.aborted) break
          yield event
          handover.finished = event
        }
        if (ended || signal?.aborted) break
        handover.done()
      }
      if (!left.signal.aborted) await running
    } finally {
      await settled
    }
  }

  const generator = events()
  return {
    next: () => generator.next(),
    // A generator would hold `return` back behind a `next` that is waiting for an event.
    return: () => {
      left.abort()
      return generator.return()
    }
  }
}
