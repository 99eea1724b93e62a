/** A request on a server that speaks in `Request` and `Response`, such as Bun's, Deno's, Hono or Next.js. */
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import { constVoid } from "effect/Function"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Readable } from "node:stream"
import type { Host } from "./host.js"
import { makePipe, pull } from "./pipe.js"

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
      // So what the answer holds is let go when it is written, whether or not all was pulled.
      const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
      const [sink, outlet] = makePipe()
      const write = yield* Scope.extend(open(sink), scope)
      if (request.method === "HEAD" || request.signal.aborted) return HttpServerResponse.empty({ status: 200 })
      const end = Effect.sync(() => sink.end())
      const writer = yield* Effect.forkScoped(Effect.interruptible(
        Effect.onExit(write, (exit) => Effect.zipRight(end, Scope.close(scope, Exit.asVoid(exit))))
      ))
      request.signal.addEventListener("abort", () => writer.unsafeInterruptAsFork(writer.id()), { once: true })
      const next = Effect.flatMap(pull(outlet), (bytes) => bytes ? Effect.succeed(bytes) : Effect.fail(Option.none()))
      return HttpServerResponse.stream(Stream.repeatEffectOption(next), options)
    })
})
