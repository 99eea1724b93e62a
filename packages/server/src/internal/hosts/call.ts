/** A request from the server's own process. A web `Request` and its streams would cost more than a short task does. */
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import type { Host } from "./host.js"
import { makePipe, type Outlet } from "./pipe.js"

/** It has what the platform reads of a `Request`. */
export class Call {
  /** Set if the answer is streamed. */
  streamed: { readonly outlet: Outlet, readonly write: Effect.Effect<void> } | undefined

  constructor(
    readonly method: string,
    readonly url: string,
    readonly headers: Readonly<Record<string, string>>,
    readonly body: string | undefined
  ) {}
}

export const callHost = (call: Call): Host => ({
  body: () => ({ parsed: call.body }),
  port: undefined,
  upgrades: false,
  refuse: HttpServerResponse.uint8Array,
  stream: (options, open) => {
    const [sink, outlet] = makePipe()
    return Effect.map(open(sink), (write) => {
      call.streamed = { outlet, write: Effect.ensuring(write, Effect.sync(() => sink.end())) }
      return HttpServerResponse.raw(undefined, options)
    })
  }
})
