import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import type * as Stream from "effect/Stream"
import type { TaskBridgeError } from "../../TaskBridgeError.js"
import type { Frame } from "../../Transport.js"
import { forEachChunk } from "../forEachChunk.js"

/** A link's frames, for an attempt to take when its consumer is ready. Whoever makes one calls `wake` on news. */
export interface Feed {
  /** The waiting frames, or else how the link ended, or else nothing. Asking says that the last ones are finished. */
  readonly take: () => ReadonlyArray<Frame> | Exit.Exit<void, TaskBridgeError> | undefined
  /** Lets go of the link at once. */
  readonly drop: () => void
  /** Ends when the dropped link is gone. */
  readonly gone: Effect.Effect<unknown>
}

/**
 * Runs a transport on a fiber of its own, so that a deadline or the gate can end it without a race for every chunk.
 * After each chunk the fiber waits until more is asked for. That wait is the backpressure.
 */
export const pump = (frames: Stream.Stream<Frame, TaskBridgeError>, wake: () => void): Effect.Effect<Feed> => {
  const wanted = Effect.unsafeMakeLatch()
  let waiting: ReadonlyArray<Frame> | undefined
  const offer = (chunk: Chunk.Chunk<Frame>) => {
    waiting = Chunk.toReadonlyArray(chunk)
    wanted.unsafeClose()
    wake()
    return wanted.await
  }
  return Effect.map(Effect.forkDaemon(Effect.interruptible(Effect.exit(forEachChunk(frames, offer)))), (fiber) => {
    let ending: Exit.Exit<void, TaskBridgeError> | undefined
    fiber.addObserver((exit) => {
      ending = exit._tag === "Success" ? exit.value : exit as Exit.Exit<never>
      wake()
    })
    return {
      take: () => {
        const taken = waiting
        waiting = undefined
        if (taken === undefined) wanted.unsafeOpen()
        return taken ?? ending
      },
      drop: () => fiber.unsafeInterruptAsFork(FiberId.none),
      gone: Fiber.await(fiber)
    }
  })
}
