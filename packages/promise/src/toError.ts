// Turns core's failures into the errors that users see.
import { acrossCopies, type ConnectionState, Failure, mapStateError, remedyOf } from "@effect-taskbridge/core"
import {
  AuthError,
  CheckpointError,
  type ClientError,
  DecodeError,
  InputError,
  ProjectionError,
  ServerError,
  TaskBridgeError,
  TaskCancelledError,
  TaskFailedError,
  TransportError
} from "./api/errors.js"

const classes = {
  TransportError,
  ServerError,
  AuthError,
  DecodeError,
  CheckpointError,
  InputError,
  ProjectionError,
  TaskFailedError,
  TaskCancelledError
}

// A minifier renames classes, and a stack begins with the name that the prototype has.
for (const [name, type] of Object.entries(classes)) {
  for (const named of [type, type.prototype]) Object.defineProperty(named, "name", { value: name, writable: true })
  acrossCopies(name, type)
}
acrossCopies("TaskBridgeError", TaskBridgeError)

export const makeError = (tag: keyof typeof classes, fields: object, message: string): Error =>
  new classes[tag]({ ...fields, message } as never)

/** Anything but a failure, such as what a user's handler threw, stays as it is. */
export const toError = (thrown: unknown): unknown => {
  if (!(thrown instanceof Failure)) return thrown
  const { fields, message, retryable } = thrown
  const more = { retryable, remedy: remedyOf(fields), cause: toError(fields.cause) }
  return makeError(fields._tag, { ...fields, ...more }, message)
}

export const toState = (state: ConnectionState): ConnectionState<ClientError> =>
  mapStateError(state, (failure) => toError(failure) as ClientError)
