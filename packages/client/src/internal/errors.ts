// Core has one class for all that goes wrong, and users get tagged errors. This is the border between the two.
import { Failure, inputFailure } from "@effect-taskbridge/core"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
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

/** Runs one of core's checks, which throws for a wrong argument. */
export const checked = <A>(check: () => A): Effect.Effect<A, InputError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(check())
    } catch (thrown) {
      return thrown instanceof Failure ? Effect.fail(toError(thrown) as InputError) : Effect.die(thrown)
    }
  })
