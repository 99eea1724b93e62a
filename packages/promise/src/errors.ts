// The engine's errors are Effects, which would confuse another version of Effect. Users get plain ones.
import { Projection, TaskBridgeError as Engine } from "@effect-taskbridge/client"
import * as Duration from "effect/Duration"
import type * as Api from "../types/index.js"

abstract class Base extends Error {
  abstract readonly _tag: string
  readonly retryable: boolean = false

  constructor({ cause, message, ...fields }: { readonly message: string, readonly cause?: unknown }) {
    super(message, cause === undefined ? undefined : { cause })
    Object.assign(this, fields)
  }
}

type Tag =
  (Engine.TaskBridgeError | Engine.TaskFailedError | Engine.TaskCancelledError | Projection.ProjectionError)["_tag"]

const plainClasses = new Map<unknown, new(fields: { readonly message: string }) => Base>()

const plainClass = <T extends Tag>(tag: T, engineClass: unknown): (typeof Api)[T] => {
  class Plain extends Base {
    readonly _tag = tag
  }
  for (const named of [Plain, Plain.prototype]) Object.defineProperty(named, "name", { value: tag, writable: true })
  plainClasses.set(engineClass, Plain)
  return Plain as never
}

export const TaskBridgeError: typeof Api.TaskBridgeError = Base
export const TransportError: typeof Api.TransportError = plainClass("TransportError", Engine.TransportError)
export const ServerError: typeof Api.ServerError = plainClass("ServerError", Engine.ServerError)
export const AuthError: typeof Api.AuthError = plainClass("AuthError", Engine.AuthError)
export const DecodeError: typeof Api.DecodeError = plainClass("DecodeError", Engine.DecodeError)
export const CheckpointError: typeof Api.CheckpointError = plainClass("CheckpointError", Engine.CheckpointError)
export const InputError: typeof Api.InputError = plainClass("InputError", Engine.InputError)
export const ProjectionError: typeof Api.ProjectionError = plainClass("ProjectionError", Projection.ProjectionError)
export const TaskFailedError: typeof Api.TaskFailedError = plainClass("TaskFailedError", Engine.TaskFailedError)
export const TaskCancelledError: typeof Api.TaskCancelledError = plainClass(
  "TaskCancelledError",
  Engine.TaskCancelledError
)

/** The plain twin of an engine's error. Anything else, such as what a user's handler threw, stays as it is. */
export const toPlain = (error: unknown): unknown => {
  const Plain = plainClasses.get(error?.constructor)
  if (Plain === undefined) return error
  const { cause, message, reason, retryAfter, retryable = false } = error as Engine.ServerError
  const fields = {
    ...Object.fromEntries(Object.entries(error as object).filter(([name]) => name !== "name")),
    ...retryAfter && { retryAfter: Duration.toMillis(retryAfter) },
    message,
    reason,
    retryable,
    cause: toPlain(cause)
  }
  return new Plain(fields)
}
