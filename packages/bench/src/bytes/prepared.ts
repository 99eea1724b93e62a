// A burst is turned into bytes once for each framing, so that serving it is only writing.
import { Readable, type Writable } from "node:stream"
import { eventJson, type Task } from "./tasks.js"

/** The events in one prepared buffer. It is also a poll's page and a `mux` frame, as on our server. */
export const batchSize = 500

/** Gives the bytes for a batch of events, of which the last has the number `last`. */
export type Framing = (events: ReadonlyArray<string>, last: number, task: Task) => Buffer

const cache = new Map<Framing, Map<string, ReadonlyArray<Buffer>>>()

export const prepared = (task: Task, framing: Framing): ReadonlyArray<Buffer> => {
  const tasks = cache.get(framing) ?? new Map<string, ReadonlyArray<Buffer>>()
  const total = task.count + 1
  const batches = tasks.get(task.id) ?? Array.from({ length: Math.ceil(total / batchSize) }, (_, batch) => {
    const before = batch * batchSize
    const length = Math.min(batchSize, total - before)
    return framing(Array.from({ length }, (_, index) => eventJson(task, before + index + 1)), before + length, task)
  })
  cache.set(framing, tasks.set(task.id, batches))
  return batches
}

/** Writes a burst as fast as the reader takes it. */
export const pour = (task: Task, framing: Framing, sink: Writable): void => {
  Readable.from(prepared(task, framing)).pipe(sink, { end: false })
}

/** A text frame from a server, as in RFC 6455 section 5.2. */
const textFrame = (text: string): Buffer => {
  const length = Buffer.byteLength(text)
  const header = length < 126 ? 2 : length < 65536 ? 4 : 10
  const frame = Buffer.allocUnsafe(header + length)
  frame[0] = 0x81
  frame[1] = header === 2 ? length : header === 4 ? 126 : 127
  if (header === 4) frame.writeUInt16BE(length, 2)
  if (header === 10) frame.writeBigUInt64BE(BigInt(length), 2)
  frame.write(text, header)
  return frame
}

/** One WebSocket frame for each event. */
export const framePerEvent = (wrap: (event: string, task: Task) => string): Framing => (events, _, task) =>
  Buffer.concat(events.map((event) => textFrame(wrap(event, task))))
