import { Transform, type TransformCallback } from "node:stream"
import { setImmediate as nextTurn } from "node:timers/promises"

/** How bytes get through: at once, not at all, when they have all come, or a few at a time. */
export type Flow = "pass" | "stall" | "buffer" | "slice"

const longestSlice = 7

/** One direction of a proxied exchange. It loses nothing: what it held back goes on when the flow changes. */
export class Valve extends Transform {
  private held: Array<Buffer> = []
  private waiting: (() => void) | undefined
  private slices = 0

  constructor(private readonly flow: () => Flow) {
    super()
  }

  /** To be called when the flow may have changed. */
  adjust(): void {
    if (this.flow() !== "stall" && this.flow() !== "buffer") this.release()
    this.waiting?.()
  }

  override _transform(bytes: Buffer, _: BufferEncoding, done: TransformCallback): void {
    this.forward(bytes).then(() => done(), done)
  }

  override _flush(done: TransformCallback): void {
    this.unstalled().then(() => this.release()).then(() => done(), done)
  }

  private release(): void {
    for (const bytes of this.held.splice(0)) this.push(bytes)
  }

  private async unstalled(): Promise<void> {
    while (this.flow() === "stall") await new Promise<void>((resolve) => this.waiting = resolve)
  }

  private async forward(bytes: Buffer): Promise<void> {
    for (let from = 0; from < bytes.length && !this.destroyed;) {
      await this.unstalled()
      const flow = this.flow()
      const part = bytes.subarray(from, flow === "slice" ? from + 1 + this.slices++ % longestSlice : undefined)
      from += part.length
      if (flow === "buffer") this.held.push(part)
      else this.push(part)
      if (flow === "slice") await nextTurn()
    }
  }
}
