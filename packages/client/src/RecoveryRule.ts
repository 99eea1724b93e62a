/** The pure rule by which the connectivity gate follows the network and the app's lifecycle. */
export { allowsConnections as allows, signalFor as decide } from "@effect-taskbridge/core"
export type { Conditions, ConnectivityOptions as Options, GateSignal as Signal } from "@effect-taskbridge/core"
