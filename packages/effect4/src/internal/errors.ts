// Core has one class for all that goes wrong, and users get tagged errors. This is the border between the two.
import { Failure, inputFailure } from "@effect-taskbridge/core"
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import {
  AuthError,
  CheckpointError,
  DecodeError,
  InputError,
  ServerError,
  type TaskBridgeError,
  TransportError
} from "../TaskBridgeError.js"

const classes = { AuthError, CheckpointError, DecodeError, InputError, TransportError }

/** So that an error is the same object in a notice, a state and the stream's failure, and a user's own comes back. */
const errors = new WeakMap<Failure, TaskBridgeError>()

const makeError = ({ _tag, reason, retryAfter, ...rest }: Failure["fields"]): TaskBridgeError => {
  const fields = rest.cause instanceof Failure ? { ...rest, cause: toError(rest.cause) } : rest
  if (_tag !== "ServerError") return new classes[_tag]({ ...fields, reason } as never)
  const asked = retryAfter === undefined ? undefined : Duration.millis(retryAfter)
  return new ServerError({ ...fields, status: fields.status!, retryAfter: asked })
}

export const toError = (failure: Failure): TaskBridgeError => {
  const error = errors.get(failure) ?? makeError(failure.fields)
  errors.set(failure, error)
  return error
}

export const toFailure = (error: TaskBridgeError): Failure => {
  const { _tag, code, description, reason, retryAfter, status } = Object(error) as ServerError
  // A service that was written without types may fail with anything. That is fatal, and reaches the user as it is.
  const failure = _tag === "ServerError" || _tag in classes
    ? new Failure({ _tag, reason, description, status, code, retryAfter: retryAfter && Duration.toMillis(retryAfter) })
    : inputFailure("Option", "A service failed with an error that is no TaskBridgeError.")
  errors.set(failure, error)
  return failure
}

/** A cause on its way through the engine. Core passes on whatever is no `Failure`, so the call ends with it. */
export class Escape {
  constructor(readonly cause: Cause.Cause<TaskBridgeError>) {}
}

/** What to throw for a service that failed: core decides about its errors, but never about a defect. */
export const toThrown = (cause: Cause.Cause<TaskBridgeError>): unknown => {
  const error = Cause.findErrorOption(cause)
  return Option.isSome(error) && !Cause.hasDies(cause) ? toFailure(error.value) : new Escape(cause)
}

/** The cause for what the engine threw. */
export const causeOf = (thrown: unknown): Cause.Cause<TaskBridgeError> => {
  if (thrown instanceof Escape) return thrown.cause
  if (thrown instanceof Failure) return Cause.fail(toError(thrown))
  // Only an engine that is closed gives a reason of its own.
  if (!(thrown instanceof DOMException && thrown.name === "AbortError")) return Cause.die(thrown)
  const description = "The client is closed: use it only while its Layer's scope is open."
  return Cause.fail(new InputError({ reason: "Option", description }))
}

/** Waits for a Promise of the engine. */
export const fromEngine = <A>(run: () => Promise<A>): Effect.Effect<A, TaskBridgeError> =>
  Effect.callback((resume) => {
    run().then((value) => resume(Effect.succeed(value)), (thrown) => resume(Effect.failCause(causeOf(thrown))))
  })
