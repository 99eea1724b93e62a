// Tries a command until it is answered.
import type { Target } from "../calls/address.js"
import type { Call } from "../calls/call.js"
import { type AuthStep, Credentials } from "../calls/credentials.js"
import type { ClientState } from "../clientState.js"
import { caught, type Failure, inputFailure, isUnauthorized, transportFailure } from "../errors/failure.js"
import { asking, type Procedure, race, sleep, type StepOf } from "../procedures/procedure.js"
import { Backoff, type BackoffStep } from "../recovery/backoff.js"
import type { Upload } from "./post.js"

/** One command, whose answer is an `A`. */
export interface CommandSteps<A> {
  /** Opens the attachments anew. Only a start has any. */
  openUploads(): ReadonlyArray<Upload>
  /** One try, with the same body, and so the same idempotency id, every time. */
  sendCommand(target: Target, uploads: ReadonlyArray<Upload>): A
}

/** For an optional command that a user's replacement for HTTP lacks. */
export const missingCommand = (name: string): Failure =>
  inputFailure("Option", `The CommandApi in use has no ${name}. Add it, or provide no CommandApi.`)

const slowestUploadBytesPerMilli = 20

function* timeout(millis: number): Procedure<never, never> {
  yield* sleep(millis)
  throw transportFailure("Timeout", `No answer came in ${millis / 1000} s`)
}

/** Gives the command's answer, or throws the failure of its last try. A 401 gets one refresh, which is no retry. */
export function* executeCommand<A>(
  client: ClientState,
  call: Call
): Procedure<StepOf<CommandSteps<unknown>> | BackoffStep | AuthStep, A> {
  const ask = asking<CommandSteps<unknown>>()
  const credentials = new Credentials(call, client.refreshes)
  const backoff = new Backoff(call, "command")
  for (let refreshed = false; ;) {
    let sent = false
    try {
      const uploads = yield* ask("openUploads")
      const bytes = uploads.reduce((sum, { content }) => sum + content.size, 0)
      const patience = client.settings.requestTimeout + Math.round(bytes / slowestUploadBytesPerMilli)
      yield* backoff.admit()
      yield* credentials.next()
      sent = true
      return (yield* race(ask("sendCommand", credentials.target(), uploads), timeout(patience))) as A
    } catch (thrown) {
      const error = caught(thrown)
      call.report({ _tag: "AttemptFailed", transport: "command", error })
      refreshed = !refreshed && sent && isUnauthorized(error)
      if (refreshed) credentials.reject()
      else if (call.isRetryable(error)) yield* backoff.wait(error, true)
      else throw error
    }
  }
}
