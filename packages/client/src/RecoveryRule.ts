/** The pure rule by which the connectivity gate follows the network and the app's lifecycle. */

/** What the two monitors say. */
export interface Conditions {
  readonly online: boolean
  readonly visible: boolean
}

/** The rule's one choice. */
export interface Options {
  /** Let go of all links while the app is hidden. Default: false. */
  readonly disconnectWhenHidden?: boolean | undefined
}

/** `Disconnect`: drop the link and wait at the gate. `Reconnect`: stop waiting, for the gate or for a backoff. */
export type Signal = "Disconnect" | "Reconnect"

/** Whether links may be open. */
export const allows = (conditions: Conditions, options: Options = {}): boolean =>
  conditions.online && (conditions.visible || !options.disconnectWhenHidden)

/** What a change of conditions calls for, if anything. */
export const decide = (before: Conditions, now: Conditions, options: Options = {}): Signal | undefined => {
  if (!allows(now, options)) return allows(before, options) ? "Disconnect" : undefined
  return !before.online || (now.visible && !before.visible) ? "Reconnect" : undefined
}
