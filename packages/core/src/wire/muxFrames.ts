// The frames of the multiplexed socket, this project's addition to the protocol. docs/reference/mux.md specifies them.

/** The version of the multiplexed socket's frames. */
export const muxVersion = 1

/** The codes of `connection.error` that call for a new token. Every other code is an HTTP status. */
export const tokenCodes = { Invalid: 40, Expired: 41, Revoked: 42 } as const

/** What a client sends. The first frame is `auth`, whose `token` is what the `Authorization` header would hold. */
export type ClientFrame =
  | {
    readonly type: "auth"
    readonly version: number
    readonly token: string | undefined
    readonly client: Readonly<Record<string, string>>
    readonly maxEventBytes: number
  }
  | {
    readonly type: "subscribe"
    readonly id: number
    readonly taskId: string
    readonly lastEventId: string | undefined
    readonly credit: number
  }
  | { readonly type: "credit", readonly id: number, readonly credit: number }
  | { readonly type: "unsubscribe", readonly id: number }
  | { readonly type: "health.check" }

/** What a server sends. */
export type ServerFrame =
  | { readonly type: "connection.ok", readonly connectionId: string }
  | {
    readonly type: "connection.error"
    readonly code: number
    readonly message: string
    readonly unrecoverable?: boolean | undefined
    /** In seconds. */
    readonly retryAfter?: number | undefined
  }
  | { readonly type: "health.check" }
  | { readonly type: "subscription.ok", readonly id: number }
  | {
    readonly type: "subscription.events"
    readonly id: number
    readonly cost: number
    readonly events: Array<unknown>
  }
  | { readonly type: "subscription.end", readonly id: number }
  | {
    readonly type: "subscription.error"
    readonly id: number
    readonly status: number
    readonly code: string
    readonly message: string
    /** In seconds. */
    readonly retryAfter?: number | undefined
  }

/** A parsed frame as a {@link ServerFrame}; `"unknown"` for a type from a later version; `undefined` for garbage. */
export const readServerFrame = (value: unknown): ServerFrame | "unknown" | undefined => {
  if (typeof value !== "object" || value === null) return undefined
  const { code, connectionId, cost, events, id, message, status, type } = value as Record<string, unknown>
  const when = (valid: boolean) => valid ? value as ServerFrame : undefined
  switch (type) {
    case "subscription.events":
      return when(typeof id === "number" && Number.isSafeInteger(cost) && Number(cost) >= 0 && Array.isArray(events))
    case "health.check":
      return when(true)
    case "connection.ok":
      return when(typeof connectionId === "string")
    case "connection.error":
      return when(typeof code === "number" && typeof message === "string")
    case "subscription.ok":
    case "subscription.end":
      return when(typeof id === "number")
    case "subscription.error":
      return when(
        typeof id === "number" && typeof status === "number" && typeof code === "string" && typeof message === "string"
      )
    default:
      // Events must never be passed over in silence, whatever their frame is called.
      return typeof type === "string" && events === undefined ? "unknown" : undefined
  }
}
