/** A request on a server that speaks in `Request` and `Response`, such as Bun's, Deno's, Hono or Next.js. */
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import { constVoid } from "effect/Function"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Readable, Writable } from "node:stream"
import type { Host } from "./host.js"

/** A sink that drains as its stream is read. */
const makePipe = (): readonly [Writable, Stream.Stream<Uint8Array>] => {
  const changed = Effect.unsafeMakeLatch()
  let offered: { readonly bytes: Uint8Array, readonly taken: () => void } | undefined
  const sink = new Writable({
    writev: (parts, taken) => {
      offered = { bytes: parts.length === 1 ? parts[0]!.chunk : Buffer.concat(parts.map(({ chunk }) => chunk)), taken }
      changed.unsafeOpen()
    }
  }).on("close", () => changed.unsafeOpen())

  const next: Effect.Effect<Uint8Array, Option.Option<never>> = Effect.suspend(() => {
    if (sink.destroyed) return Effect.fail(Option.none())
    if (offered === undefined) {
      changed.unsafeClose()
      return Effect.zipRight(changed.await, next)
    }
    const { bytes, taken } = offered
    offered = undefined
    taken()
    return Effect.succeed(bytes)
  })
  return [sink, Stream.repeatEffectOption(next)]
}

export const webHost = (request: Request): Host => ({
  body: () =>
    request.bodyUsed
      ? { parsed: undefined }
      // A sender that goes away shows as the stream's close.
      : { unread: (request.body ? Readable.fromWeb(request.body as never) : Readable.from([])).on("error", constVoid) },
  port: undefined,
  upgrades: false,
  refuse: HttpServerResponse.uint8Array,
  stream: (options, open) =>
    Effect.gen(function*() {
      // The request's scope lasts until the host has read or cancelled the body, which some hosts never do.
      const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
      const [sink, body] = makePipe()
      const write = yield* Scope.extend(open(sink), scope)
      if (request.method === "HEAD" || request.signal.aborted) return HttpServerResponse.empty({ status: 200 })
      const writer = yield* write.pipe(
        Effect.onExit((exit) => Effect.zipRight(Effect.sync(() => sink.end()), Scope.close(scope, Exit.asVoid(exit)))),
        Effect.interruptible,
        Effect.forkScoped
      )
      request.signal.addEventListener("abort", () => writer.unsafeInterruptAsFork(writer.id()), { once: true })
      return HttpServerResponse.stream(body, options)
    })
})
