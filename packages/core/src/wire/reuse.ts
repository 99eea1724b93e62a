// This project's addition for one task after another on a WebSocket. docs/reference/protocol.md specifies it.

/** A client offers reuse with this header in the upgrade, and the value `1`. A subscription may have no extra field. */
export const reuseHeader = "taskbridge-reuse"

/** A server that accepts sends exactly this in place of closing: nothing more of the task follows. */
export const readyFrame = "{\"type\":\"SOCKET_READY\"}"
