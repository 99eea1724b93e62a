import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { TaskBridgeError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"

type Frames = Channel.Channel<Chunk.Chunk<Transport.Frame>, unknown, TaskBridgeError>

/** Collects the frames that callbacks bring, and gives all that have gathered as one chunk. */
export class Inbox {
  /** The size of the waiting frames, as `push` was told. */
  size = 0
  private frames: Array<Transport.Frame> = []
  private ending: Effect.Effect<never, TaskBridgeError> | undefined
  private readonly ready = Effect.unsafeMakeLatch()

  /** `onTake` gets the size of what the reader takes. */
  constructor(private readonly onTake: (size: number) => void) {}

  push(frame: Transport.Frame, size: number): void {
    if (this.ending !== undefined) return
    this.size += size
    if (this.frames.push(frame) === 1) this.ready.unsafeOpen()
  }

  /** The waiting frames are still given, then the stream fails as `ending` does. The first ending counts. */
  end(ending: Effect.Effect<never, TaskBridgeError>): void {
    this.ending ??= ending
    this.ready.unsafeOpen()
  }

  get stream(): Stream.Stream<Transport.Frame, TaskBridgeError> {
    return Stream.fromChannel(Channel.suspend(() => this.take()))
  }

  private take(): Frames {
    const { frames, size } = this
    if (frames.length > 0) {
      this.frames = []
      this.size = 0
      this.onTake(size)
      return Channel.flatMap(Channel.write(Chunk.unsafeFromArray(frames)), () => this.take())
    }
    if (this.ending !== undefined) return Channel.fromEffect(this.ending)
    this.ready.unsafeClose()
    return Channel.flatMap(Channel.fromEffect(this.ready.await), () => this.take())
  }
}
