// What a transport gives: envelopes and control frames, as JSON text or already parsed.

/** The frame that a transport may give when it is connected but the server has not accepted the subscription yet. */
export const opened: unique symbol = Symbol.for("@effect-taskbridge/client/Transport/opened")

/** An event or a control frame, or {@link opened}. The reader writes to a parsed frame, so give each object once. */
export type Frame = string | object | typeof opened

/** What every event looks like on the wire. The payload is not checked, because servers do not keep to its schema. */
export interface Envelope {
  readonly type: string
  readonly taskId: string
  readonly eventId: string
  readonly createdAt: string
  readonly payload: unknown
}

/** Accepts what the `Envelope` Schema accepts, at a fraction of the cost. A property test holds the two equal. */
export const isEnvelope = (value: unknown): value is Envelope => {
  if (typeof value !== "object" || value === null) return false
  const { createdAt, eventId, taskId, type } = value as Record<string, unknown>
  return typeof type === "string" && type !== "" && typeof taskId === "string" &&
    typeof eventId === "string" && eventId !== "" && typeof createdAt === "string"
}

/** A frame that shows life. It is no event and no cursor, even when it carries an `eventId`. */
export interface ControlFrame {
  readonly type: "HEARTBEAT" | "SUBSCRIPTION_CONFIRMED"
  /** This project's addition, on a heartbeat only: the task has ended and nothing follows the cursor. */
  readonly finished?: true
  /** On the multiplexed socket, the id of the connection that carries the subscription. */
  readonly connectionId?: string
}

/** Whether a parsed frame is a {@link ControlFrame}. */
export const isControlFrame = (value: unknown): value is ControlFrame => {
  const type = (value as { readonly type?: unknown } | null | undefined)?.type
  return type === "HEARTBEAT" || type === "SUBSCRIPTION_CONFIRMED"
}

/** A frame as text. `JSON.parse` takes any depth, and `JSON.stringify` does not. */
export const frameText = (frame: unknown): string => {
  try {
    return typeof frame === "string" ? frame : JSON.stringify(frame)
  } catch {
    return "(a frame that is nested too deeply to show)"
  }
}

/** An element of a parsed list of events, as a frame. What is no object goes on as text, to be reported. */
export const toFrame = (element: unknown): Frame =>
  typeof element === "object" && element ? element : frameText(element)
