import type { ConnectionState } from "./call.js"

/** A connection's state, for a shell to show. */
export class WatchedState {
  current: ConnectionState = { _tag: "Idle" }
  /** Each is told every change. */
  readonly listeners: Set<(state: ConnectionState) => void> = new Set()

  readonly set = (state: ConnectionState): void => {
    this.current = state
    for (const listener of [...this.listeners]) listener(state)
  }
}
