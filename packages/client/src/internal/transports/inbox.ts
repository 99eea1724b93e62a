import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { TaskBridgeError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"

type Frames = Channel.Channel<Chunk.Chunk<Transport.Frame>, unknown, TaskBridgeError>

/** Collects the frames that callbacks bring, and gives all that have gathered as one chunk. */
export class Inbox<Ending extends Effect.Effect<never, TaskBridgeError> = Effect.Effect<never, TaskBridgeError>> {
  /** The size of the waiting frames, as `push` was told. */
  size = 0
  private frames: Array<Transport.Frame> = []
  private ending: Ending | undefined

  /** `wake` is called when there is something to take. */
  constructor(private readonly wake: () => void, private readonly onTake: () => void) {}

  push(frame: Transport.Frame, size: number): void {
    if (this.ending !== undefined) return
    this.size += size
    if (this.frames.push(frame) === 1) this.wake()
  }

  /** The waiting frames are still given, then this. The first ending counts. */
  end(ending: Ending): void {
    this.ending ??= ending
    this.wake()
  }

  take(): Array<Transport.Frame> | Ending | undefined {
    const { frames } = this
    if (frames.length === 0) return this.ending
    this.frames = []
    this.size = 0
    this.onTake()
    return frames
  }
}

/** Frames as a stream, given a way to take them and a latch that opens when there is something to take. */
export const toStream = (
  take: () => ReadonlyArray<Transport.Frame> | Effect.Effect<void, TaskBridgeError> | undefined,
  ready: Effect.Latch
): Stream.Stream<Transport.Frame, TaskBridgeError> => {
  const next = (): Frames => {
    ready.unsafeClose()
    const taken = take()
    if (taken === undefined) return Channel.flatMap(Channel.fromEffect(ready.await), next)
    return Effect.isEffect(taken)
      ? Channel.fromEffect(taken)
      : Channel.flatMap(Channel.write(Chunk.unsafeFromArray(taken)), next)
  }
  return Stream.fromChannel(Channel.suspend(next))
}
