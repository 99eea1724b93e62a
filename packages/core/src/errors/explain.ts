// What each kind of error means: whether to try again, what went wrong in words, and what to do about it.

const remedies = {
  CheckNetwork: "Check the network, baseUrl and that the server runs.",
  ObserveAgain: "Observe again to resume.",
  AvoidBuffering: "A proxy may hold it back: allow another transport.",
  AllowTransport: "Allow another transport, or let this one through the proxy.",
  SignIn: "Sign in to the network, or check baseUrl.",
  FollowRedirect: "Set baseUrl to the address that the redirect leads to, unless that is a page to sign in.",
  AllowPolling: "Allow polling, or raise maxHeldRequests.",
  UseNewAddress: "Set baseUrl to the new address.",
  CorrectRequest: "Correct the request.",
  UseOtherCredentials: "Use credentials that may do this.",
  CheckTaskId: "Check the task id, its owner and baseUrl.",
  ResolveConflict: "Use a new idempotency id for new content, and an action that the suspension allows.",
  StartOver: "The events after this cursor are no longer kept: observe with fromBeginning, or start the task again.",
  UpgradeServer: "Use a server and a backend that have it, or check baseUrl.",
  TryLater: "Try again later.",
  CheckTokenSource: "Check the source of the token.",
  ProvideToken: "Sign in, or provide a valid token.",
  MendFrame: "The checkpoint stands before it: mend the server, or set skipMalformed.",
  SendSmallerEvents: "Send smaller events, or raise maxEventBytes.",
  CheckVersion: "Check that the server speaks TaskBridge version 1.",
  CheckSchema: "Check the schema against what the task returns.",
  MendStore: "Mend the checkpoint store and observe again: no event is lost.",
  FreeSpace: "Free some space, or use another checkpoint store.",
  AllowStore: "Allow access to it, or use another checkpoint store."
}

/** What to do about an error. `text` names the client's options; an app with other settings words the `code` itself. */
export interface Remedy {
  readonly code: keyof typeof remedies
  readonly text: string
}

const remedyCodes = {
  TransportError: {
    Network: "CheckNetwork",
    Closed: "ObserveAgain",
    Timeout: "CheckNetwork",
    Mute: "AvoidBuffering",
    Refused: "AllowTransport",
    NotTheApi: "SignIn",
    Overflow: "ObserveAgain",
    Busy: "AllowPolling"
  },
  ServerError: {
    Moved: "UseNewAddress",
    InvalidRequest: "CorrectRequest",
    Forbidden: "UseOtherCredentials",
    NotFound: "CheckTaskId",
    Conflict: "ResolveConflict",
    HistoryGone: "StartOver",
    RateLimited: "TryLater",
    Unavailable: "TryLater"
  },
  AuthError: { Rejected: "ProvideToken", Unavailable: "CheckTokenSource" },
  DecodeError: { Frame: "MendFrame", TooLarge: "SendSmallerEvents", Response: "CheckVersion", Result: "CheckSchema" },
  CheckpointError: { Unavailable: "MendStore", Full: "FreeSpace", Forbidden: "AllowStore" }
} as const

/** The reasons of each kind of error. */
export type Reasons =
  & { readonly [Tag in keyof typeof remedyCodes]: keyof (typeof remedyCodes)[Tag] }
  & { readonly InputError: "BaseUrl" | "TaskId" | "Option" | "Request" | "Attachment" }

const reasonsByStatus: Readonly<Record<number, Reasons["ServerError"]>> = {
  301: "Moved",
  308: "Moved",
  403: "Forbidden",
  404: "NotFound",
  408: "Unavailable",
  409: "Conflict",
  410: "HistoryGone",
  429: "RateLimited"
}

/** An HTTP error status as a word. */
export const reasonOfStatus = (status: number): Reasons["ServerError"] =>
  reasonsByStatus[status] ?? (status >= 500 ? "Unavailable" : "InvalidRequest")

/** The fields that an error is explained from. */
export interface ErrorFields {
  readonly _tag: keyof Reasons
  readonly reason: Reasons[keyof Reasons]
  readonly description?: string | undefined
  readonly status?: number | undefined
  /** The API's own code, such as `TASK_NOT_FOUND`. */
  readonly code?: string | undefined
}

/** The code of a `ServerError` for an operation that the server or its backend lacks. */
export const notSupported = "NOT_SUPPORTED"

/** Whether trying again may help. A token's source is often behind the same bad network, so its failure counts. */
export const isRetryable = ({ _tag, code, reason, status }: ErrorFields): boolean =>
  _tag === "TransportError"
    ? reason !== "Refused" || status === undefined
    : _tag !== "CheckpointError" && code !== notSupported && (reason === "RateLimited" || reason === "Unavailable")

/** What went wrong, as a sentence, with no advice. An `InputError` says what would be right in the same breath. */
export const problemOf = ({ _tag, code, description = "", status }: ErrorFields): string => {
  if (_tag === "InputError") return description
  const words = _tag === "ServerError"
    ? `The server answered ${status}${code ? ` ${code}` : ""}${description && `: ${description}`}`
    : description
  return `${words.replace(/\.$/, "")}.`
}

/** The server's codes for which the usual advice of their status would be wrong. */
const withoutRemedy: ReadonlyArray<string | undefined> = [
  "CANNOT_RETRY",
  "TASK_EXPIRED",
  "SERVER_CLOSED",
  "ORIGIN_NOT_ALLOWED"
]

/** What to do about it. There is none where the description says it. */
export const remedyOf = ({ _tag, code: said, reason, status }: ErrorFields): Remedy | undefined => {
  if (_tag === "InputError" || withoutRemedy.includes(said)) return undefined
  if (said === notSupported) return { code: "UpgradeServer", text: remedies.UpgradeServer }
  const codes: Partial<Record<string, Remedy["code"]>> = remedyCodes[_tag]
  const code = reason === "NotTheApi" && status === 0 ? "FollowRedirect" : codes[reason]
  return code && { code, text: remedies[code] }
}

/** The problem, then the remedy. */
export const errorMessage = (error: ErrorFields): string => {
  const remedy = remedyOf(error)
  return remedy === undefined ? problemOf(error) : `${problemOf(error)} ${remedy.text}`
}
