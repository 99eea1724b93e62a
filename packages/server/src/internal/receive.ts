/** Takes a request's body from the network: within its size, as the node has room, and while its sender keeps up. */
import type { Headers } from "@effect/platform/Headers"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Readable } from "node:stream"
import type { Body } from "./hosts/index.js"
import { nextTurn } from "./realTime.js"
import { Refusal, timedOut, unsupported } from "./refusal.js"
import type { UploadRoom } from "./uploadRoom.js"

/** A body that is about to be read for an owner. */
export interface Incoming {
  readonly headers: Headers
  readonly body: Body
  readonly owner: string
  readonly room: UploadRoom
}

/** The least that a sender must bring. The time in which it is made to wait does not count. */
const pace = { bytes: 16 * 1024, seconds: 60 }

/** The next `pace.bytes` or more, or else all that is left. The request is paused afterwards. */
const nextBytes = (request: Readable): Effect.Effect<Buffer, Refusal> =>
  Effect.async<Buffer>((resume) => {
    if (request.readableEnded) return resume(Effect.succeed(Buffer.alloc(0)))
    if (request.destroyed) return resume(Effect.interrupt)
    const chunks: Array<Buffer> = []
    let size = 0
    const stop = (): void => void request.pause().off("data", collect).off("end", give).off("close", abandon)
    const give = (): void => {
      stop()
      resume(Effect.succeed(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)))
    }
    const collect = (chunk: Buffer): void => {
      chunks.push(chunk)
      if ((size += chunk.length) >= pace.bytes) give()
    }
    const abandon = (): void => resume(Effect.interrupt)
    request.on("data", collect).on("end", give).on("close", abandon).resume()
    return Effect.sync(stop)
  }).pipe(Effect.timeoutFail({
    duration: pace.seconds * 1000,
    onTimeout: () => timedOut(`The body stalled: less than ${pace.bytes} bytes came in ${pace.seconds} s.`)
  }))

/** Runs a step of a reader, which refuses by throwing. */
export const refusing = <A>(step: () => A): Effect.Effect<A, Refusal> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(step())
    } catch (error) {
      return error instanceof Refusal ? error : Effect.die(error)
    }
  })

const readAll = (request: Readable): Buffer => (request.read() as Buffer | null) ?? Buffer.alloc(0)

const readBefore = "The host has read the request's body, and kept no JSON. Put the task routes before that middleware."

/** Hands the body to `take`, which may throw a refusal. The body's room is held until the scope closes. */
export const receive = (
  { body: { unread: request }, headers, owner, room }: Incoming,
  limit: { readonly bytes: number, readonly refusal: () => Refusal },
  take: (bytes: Buffer) => void
): Effect.Effect<void, Refusal, Scope.Scope> =>
  Effect.gen(function*() {
    if (request === undefined) return yield* Effect.dieMessage(readBefore)
    const most = Number(headers["content-length"] ?? limit.bytes)
    if (most > limit.bytes) return yield* limit.refusal()
    if (/gzip|deflate|br|zstd|compress/i.test(headers["content-encoding"] ?? "")) {
      return yield* unsupported("This server reads no compressed body. Send it without a Content-Encoding.")
    }
    if (most <= pace.bytes && "complete" in request) {
      // A small body has usually come with its headers, and then needs neither room nor a deadline.
      // Node parses it only after the microtasks that the headers have caused.
      if (!request.complete) yield* nextTurn
      if (request.complete && request.readableLength === most) return yield* refusing(() => take(readAll(request)))
    }
    const grow = yield* room.enter(owner, most)
    for (let size = 0; !request.readableEnded;) {
      const bytes = yield* nextBytes(request)
      if ((size += bytes.length) > limit.bytes) return yield* limit.refusal()
      yield* grow(size)
      yield* refusing(() => take(bytes))
    }
  })
