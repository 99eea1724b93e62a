// What the HTTP transports and the commands share: sending, reading a bounded body, and naming an unwanted answer.
import { allHeaders, networkFailure, type Target } from "../calls/address.js"
import { caught, type Failure, transportFailure } from "../errors/failure.js"
import { type Said, statusFailure } from "../errors/status.js"
import type { Procedure } from "../procedures/procedure.js"
import { frameText } from "../wire/frames.js"
import { fieldsOf, parseJson } from "../wire/json.js"
import { decodeWhole } from "../wire/utf8.js"
import { askNetwork, type HttpRequest, type HttpResponse, type Network, type NetworkStep } from "./network.js"

export const acceptJson = { accept: "application/json" }

function* overNetwork<A>(target: Target, step: Procedure<NetworkStep, A>): Procedure<NetworkStep, A> {
  try {
    return yield* step
  } catch (cause) {
    throw networkFailure(target, cause)
  }
}

/** Gives a 2xx answer, and fails for any other. */
export function* send(network: Network, target: Target, request: HttpRequest): Procedure<NetworkStep, HttpResponse> {
  const headers = { ...allHeaders(target), ...request.headers }
  const response = yield* overNetwork(target, askNetwork("send", { ...request, headers }))
  if (response.status >= 200 && response.status < 300) return response
  const said = yield* readRefusal(target, response)
  throw statusFailure(response.status, { ...said, retryAfter: response.header("retry-after") }, network.clock.date())
}

/** The next bytes, or nothing at the end. */
export const read = (
  target: Target,
  response: HttpResponse
): Procedure<NetworkStep, ReadonlyArray<Uint8Array> | undefined> => overNetwork(target, askNetwork("read", response))

/** The body as text, or `undefined` as soon as it is longer than `limit` bytes. */
export function* readBody(
  target: Target,
  response: HttpResponse,
  limit: number,
  onBytes?: () => void
): Procedure<NetworkStep, string | undefined> {
  const parts: Array<Uint8Array> = []
  for (let size = 0; size <= limit;) {
    const more = yield* read(target, response)
    if (more === undefined) return decodeWhole(parts)
    onBytes?.()
    for (const part of more) {
      parts.push(part)
      size += part.length
    }
  }
  return undefined
}

export const hasType = (response: HttpResponse, type: string): boolean =>
  response.header("content-type")?.toLowerCase().includes(type) ?? false

export const notTheApi = ({ header, status }: HttpResponse): Failure =>
  transportFailure(
    "NotTheApi",
    `The answer (${status}, ${header("content-type") ?? "no content type"}) is not from the API`
  )

const errorBodyLimit = 64 * 1024

function* readRefusal(target: Target, response: HttpResponse): Procedure<NetworkStep, Said> {
  let text: string | undefined
  try {
    text = yield* readBody(target, response, errorBodyLimit)
  } catch (thrown) {
    // The status says enough.
    caught(thrown)
  }
  // Parsing and writing it again undoes escapes such as `\/`, behind which a token would slip through.
  const { code, details, message } = fieldsOf(parseJson(target.scrub(frameText(parseJson(text ?? "") ?? ""))))
  if (typeof code === "string" && typeof message === "string") return { code, message, details }
  const location = response.header("location")
  return { message: location && `it points to ${target.scrub(location.replace(/\?.*/, ""))}` }
}
