import type { Duplex } from "node:stream"
import type { WebSocket } from "ws"
import type { SocketRequest } from "../network.js"

/** The length of the WebSocket frame that begins at `at`, header included, or nothing if its header is not whole. */
const frameLength = (bytes: Buffer, at: number): number | undefined => {
  if (bytes.length - at < 2) return undefined
  const size = bytes[at + 1]! & 0x7f
  if (size < 126) return 2 + size
  if (size === 126) return bytes.length - at < 4 ? undefined : 4 + bytes.readUInt16BE(at + 2)
  return bytes.length - at < 10 ? undefined : 10 + Number(bytes.readBigUInt64BE(at + 2))
}

/**
 * Reads the common frame straight from an open socket: text, final, unmasked and whole in one read (RFC 6455, 5.2).
 * Every other byte still goes to `ws`, in order. This saves the three Buffers and the event that `ws` makes for each
 * frame, about a fifth of the time for an event.
 */
export const readShortFrames = (
  socket: WebSocket,
  raw: Duplex | null,
  { onActivity, onFrame }: Pick<SocketRequest, "onActivity" | "onFrame">
): void => {
  // Bun has a `ws` of its own, with no socket under it.
  if (raw === null) return
  const [toLibrary, ...others] = raw.listeners("data") as Array<(bytes: Buffer) => void>
  if (toLibrary === undefined || others.length > 0) return
  /** The bytes that `ws` still needs of the frame that it has begun. */
  let owed = 0
  /** The start of a header that was cut. `ws` has these bytes already. */
  let cutHeader: Buffer | undefined
  /** The current frame is data, and no control frame. */
  let inMessage = false

  /** `ws` has made a message of the last bytes that it got. It reports a bad frame late, and none may overtake that. */
  let inStep = true
  socket.on("message", () => inStep = true)

  raw.off("data", toLibrary).on("data", (read: Buffer) => {
    const bytes = cutHeader === undefined ? read : Buffer.concat([cutHeader, read])
    let given = cutHeader?.length ?? 0
    cutHeader = undefined
    for (let at = 0; at < bytes.length && socket.readyState === socket.OPEN;) {
      const length = owed > 0 ? owed : frameLength(bytes, at)
      const end = Math.min(at + (length ?? Infinity), bytes.length)
      if (owed === 0) inMessage = (bytes[at]! & 0x08) === 0
      const isShort = inStep && end - at === length && bytes[at] === 0x81 && bytes[at + 1]! < 127
      const text = isShort ? bytes.toString("utf8", at + (bytes[at + 1] === 126 ? 4 : 2), end) : undefined
      // The replacement character may stand for bad UTF-8, which is for `ws` to judge.
      if (text !== undefined && !text.includes("\ufffd")) onFrame(text)
      else {
        inStep = false
        toLibrary.call(raw, bytes.subarray(at + given, end))
      }
      if (length === undefined) cutHeader = bytes.subarray(at)
      owed = length === undefined ? 0 : at + length - end
      given = 0
      at = end
      // A ping shows that a gateway is there, not the server, so only a part of a message counts as life.
      if (!inStep && inMessage) onActivity?.()
    }
  })
}
