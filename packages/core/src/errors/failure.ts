import { type ErrorFields, errorMessage, isRetryable, type Reasons } from "./explain.js"

/** All that is known of a failure. */
export interface FailureFields extends ErrorFields {
  readonly details?: unknown
  /** What the `Retry-After` header asked for, in milliseconds. */
  readonly retryAfter?: number | undefined
  readonly cause?: unknown
}

/**
 * How anything in core fails. Users never see one: a shell turns it into its own error class of that `_tag`, and turns
 * its own errors into one before it throws them into a procedure.
 */
export class Failure extends Error {
  readonly _tag: FailureFields["_tag"]
  readonly reason: FailureFields["reason"]
  readonly retryable: boolean

  constructor(readonly fields: FailureFields) {
    super(errorMessage(fields))
    this._tag = fields._tag
    this.reason = fields.reason
    this.retryable = isRetryable(fields)
  }
}

/** For a `catch`. Anything but a failure is a defect, and is thrown on. */
export const caught = (thrown: unknown): Failure => {
  if (thrown instanceof Failure) return thrown
  throw thrown
}

type More = Pick<FailureFields, "status" | "code" | "cause">

const makerOf = <Tag extends keyof Reasons>(_tag: Tag) =>
(reason: Reasons[Tag], description: string, more?: More): Failure => new Failure({ _tag, reason, description, ...more })

/** The connection failed, and the API has not said why. */
export const transportFailure = /* @__PURE__ */ makerOf("TransportError")
/** The credentials were refused, or could not be had. */
export const authFailure = /* @__PURE__ */ makerOf("AuthError")
/** The server sent something that cannot be read. */
export const decodeFailure = /* @__PURE__ */ makerOf("DecodeError")
/** The checkpoint store failed. */
export const checkpointFailure = /* @__PURE__ */ makerOf("CheckpointError")
/** An argument or an option is wrong. The description says what would be right. */
export const inputFailure = /* @__PURE__ */ makerOf("InputError")

export const isUnauthorized = ({ _tag, reason }: Failure): boolean => _tag === "AuthError" && reason === "Rejected"

export const tooLarge = (maxEventBytes: number): Failure =>
  decodeFailure("TooLarge", `An event is larger than ${maxEventBytes} bytes`)
