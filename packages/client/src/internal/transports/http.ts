// What the HTTP transports and the commands share: sending, reading a bounded body, and naming an unwanted answer.
import { Wire } from "@effect-taskbridge/protocol"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Request, Response } from "../../HttpConnector.js"
import { type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import type { Target } from "../../Transport.js"
import { allHeaders } from "../core/address.js"
import { frameText, parseJson } from "../core/reader.js"
import { networkError, statusError } from "../core/status.js"
import { decodeWhole } from "../core/utf8.js"
import type { Network } from "./network.js"

/** Gives a 2xx answer, and fails for any other. Closing the scope aborts the request. */
export const send = (
  { http }: Network,
  target: Target,
  request: Request
): Effect.Effect<Response, TaskBridgeError, Scope.Scope> =>
  Effect.matchEffect(http.send({ ...request, headers: { ...allHeaders(target), ...request.headers } }), {
    onFailure: ({ cause }) => Effect.fail(networkError(target, cause)),
    onSuccess: (response) =>
      response.status >= 200 && response.status < 300 ? Effect.succeed(response) : refuse(target, response)
  })

export const acceptJson = { accept: "application/json" }

/** The body as text, or `undefined` as soon as it is longer than `limit` bytes. */
export const readBody = (
  target: Target & { readonly touch?: () => void },
  response: Response,
  limit: number
): Effect.Effect<string | undefined, TransportError> => {
  const parts: Array<Uint8Array> = []
  let size = 0
  const rest: Effect.Effect<string | undefined, TransportError> = Effect.matchEffect(response.read, {
    onFailure: ({ cause }) => Effect.fail(networkError(target, cause)),
    onSuccess: (more) => {
      if (more === undefined) return Effect.succeed(decodeWhole(parts))
      target.touch?.()
      for (const part of more) {
        parts.push(part)
        size += part.length
      }
      return size > limit ? Effect.succeed(undefined) : rest
    }
  })
  return rest
}

export const hasType = (response: Response, type: string): boolean =>
  response.header("content-type")?.toLowerCase().includes(type) ?? false

export const notTheApi = ({ header, status }: Response): TransportError =>
  new TransportError({
    reason: "NotTheApi",
    description: `The answer (${status}, ${header("content-type") ?? "no content type"}) is not from the API`
  })

const errorBodyLimit = 64 * 1024

const refuse = (target: Target, response: Response): Effect.Effect<never, TaskBridgeError> =>
  Effect.gen(function*() {
    const text = yield* Effect.orElseSucceed(readBody(target, response, errorBodyLimit), () => undefined)
    // Parsing and writing it again undoes escapes such as `\/`, behind which a token would slip through.
    const body = parseJson(target.scrub(frameText(parseJson(text ?? "") ?? "")))
    const location = response.header("location")
    const movedTo = location === undefined ? undefined : `it points to ${target.scrub(location.replace(/\?.*/, ""))}`
    const said = Schema.is(Wire.ErrorResponse)(body) ? body : { message: movedTo }
    const retryAfter = response.header("retry-after")
    return yield* statusError(response.status, { ...said, retryAfter }, yield* Clock.currentTimeMillis)
  })
