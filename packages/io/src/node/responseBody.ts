import type { IncomingMessage } from "node:http"
import { pipeline, type Readable, type Transform } from "node:stream"
import zlib from "node:zlib"
import type { HttpResponse } from "../network.js"

/** With this many bytes unread, the response is paused. Larger batches cost more in garbage collection. */
const pauseAt = 64 * 1024
const floodAt = 32 * 1024
/** More codings than this on one body are an attack on memory. */
const maxCodings = 4

/** As in browsers, a body that lacks only its trailer is taken. */
const lenient = { finishFlush: zlib.constants.Z_SYNC_FLUSH }

/** Servers send `deflate` with zlib's header (RFC 1950) or without. That header's low four bits are 8. */
const decoders = new Map<string, (firstByte: number) => Transform>([
  ["gzip", () => zlib.createGunzip(lenient)],
  ["x-gzip", () => zlib.createGunzip(lenient)],
  ["deflate", (firstByte) => (firstByte & 0x0f) === 8 ? zlib.createInflate(lenient) : zlib.createInflateRaw(lenient)],
  ["br", () => zlib.createBrotliDecompress({ finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH })]
])

/** Waits for the first bytes, to choose the decoder by them. */
const decode = async (source: Readable, coding: string): Promise<Readable> => {
  const first = await new Promise<Buffer | undefined>((resolve, reject) =>
    source.on("error", reject).once("end", resolve).once("data", (part) => {
      source.pause()
      resolve(part)
    })
  )
  const decoder = decoders.get(coding)!(first?.[0] ?? 0)
  if (first) decoder.write(first)
  // A failure destroys the decoder with its error, and is heard there.
  return pipeline(source, decoder, () => {})
}

const reader = (body: Readable): HttpResponse["read"] => {
  let parts: Array<Uint8Array> = []
  let size = 0
  let ending: { readonly cause?: Error } | undefined
  let later: NodeJS.Immediate | undefined
  let wake: (() => void) | undefined
  const end = (cause?: Error) => {
    ending ??= cause ? { cause } : {}
    wake?.()
  }
  body.on("end", end).on("error", end).on("data", (part: Uint8Array) => {
    parts.push(part)
    if ((size += part.length) >= pauseAt) body.pause()
    // After a large read more is usually waiting. Taking it all in one step saves 7 % of the time for SSE and polls.
    if (size < floodAt) return wake?.()
    later ??= setImmediate(() => {
      later = undefined
      wake?.()
    })
  })

  return async () => {
    while (parts.length === 0 && ending === undefined) await new Promise<void>((resolve) => wake = resolve)
    wake = undefined
    if (parts.length === 0) return ending?.cause && Promise.reject(ending.cause)
    const taken = parts
    parts = []
    size = 0
    body.resume()
    return taken
  }
}

/** Reads a body, and undoes its compression. As with `fetch`, one with an unknown coding is left as it is. */
export const readerOf = (incoming: IncomingMessage): HttpResponse["read"] => {
  const codings = incoming.headers["content-encoding"]?.toLowerCase().split(/\s*,\s*/)
  if (!codings?.every((coding) => decoders.has(coding)) || codings.length > maxCodings) return reader(incoming)
  const decoded = (async () => {
    let body: Readable = incoming
    for (const coding of codings.reverse()) body = await decode(body, coding)
    return reader(body)
  })()
  // A body that nobody reads may fail unheard.
  decoded.catch(() => {})
  return async () => (await decoded)()
}
