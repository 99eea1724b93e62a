// One try of each command, over HTTP. Run them scoped.
import type { Routes, Target } from "../calls/address.js"
import type { Procedure } from "../procedures/procedure.js"
import { acceptJson, notTheApi, readBody, send } from "../transports/http.js"
import type { Network, NetworkStep } from "../transports/network.js"
import { fieldsOf, type JsonObject, parseJson } from "../wire/json.js"
import {
  type ActionBody,
  type ActionResponse,
  type CancelBody,
  type CancelResponse,
  readActionResponse,
  readCancelResponse,
  readStartResponse,
  type StartBody,
  type StartResponse
} from "./bodies.js"

/** An attachment, opened for one try. */
export interface Upload {
  readonly name: string
  readonly content: Blob
}

const answerLimit = 1024 * 1024

function* post(
  network: Network,
  target: Target,
  operation: keyof Routes,
  body: string | FormData
): Procedure<NetworkStep, JsonObject> {
  const response = yield* send(network, target, { url: target.url(operation), headers: acceptJson, body })
  const answer = fieldsOf(parseJson((yield* readBody(target, response, answerLimit)) ?? ""))
  if ("taskId" in answer) return answer
  throw notTheApi(response)
}

const multipart = (body: StartBody, uploads: ReadonlyArray<Upload>): FormData => {
  const form = new FormData()
  // A form writes a quote or a line break in a name as one of these, and leaves the same text as it is.
  const names = uploads.map(({ name }) => name)
  const exactFileNames = /%(22|0D|0A)/.test(names.join()) ? names : undefined
  for (const [name, value] of Object.entries({ ...body, exactFileNames })) {
    if (value !== undefined) form.append(name, typeof value === "string" ? value : JSON.stringify(value))
  }
  for (const { content, name } of uploads) form.append("attachments", content, name)
  return form
}

/** Starts a task: as JSON, or as a form if it has attachments. */
export function* postStart(
  network: Network,
  target: Target,
  body: StartBody,
  uploads: ReadonlyArray<Upload>
): Procedure<NetworkStep, StartResponse> {
  return readStartResponse(
    yield* uploads.length > 0
      ? post(network, target, "multipart", multipart(body, uploads))
      : post(network, target, "start", JSON.stringify(body))
  )
}

/** Answers a suspension. */
export function* postAction(
  network: Network,
  target: Target,
  body: ActionBody
): Procedure<NetworkStep, ActionResponse> {
  return readActionResponse(yield* post(network, target, "act", JSON.stringify(body)))
}

/** Asks the server to stop a task. */
export function* postCancel(
  network: Network,
  target: Target,
  body: CancelBody
): Procedure<NetworkStep, CancelResponse> {
  return readCancelResponse(yield* post(network, target, "cancel", JSON.stringify(body)))
}
