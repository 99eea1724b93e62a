/** A request from the server's own process. A web `Request` and its streams would cost more than a short task does. */
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import type { Host } from "./host.js"
import { openPipe, type Pull } from "./pipe.js"

/** It has what the platform reads of a `Request`. */
export class Call {
  /** Set if the answer is streamed. */
  pull: Pull | undefined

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
  stream: (options, open) =>
    Effect.flatMap(openPipe(open), ({ pull, start }) => {
      call.pull = pull
      return Effect.as(start, HttpServerResponse.raw(undefined, options))
    })
})
