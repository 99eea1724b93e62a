/** A request on a server that speaks in `Request` and `Response`, such as Bun's, Deno's, Hono or Next.js. */
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Stream from "effect/Stream"
import { Readable } from "node:stream"
import type { Host } from "./host.js"
import { openPipe } from "./pipe.js"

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
      const { pull, start } = yield* openPipe(open)
      if (request.method === "HEAD" || request.signal.aborted) return HttpServerResponse.empty({ status: 200 })
      const writer = yield* start
      request.signal.addEventListener("abort", () => writer.unsafeInterruptAsFork(writer.id()), { once: true })
      return HttpServerResponse.stream(Stream.repeatEffectOption(pull), options)
    })
})
