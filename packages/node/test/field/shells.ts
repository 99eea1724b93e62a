// The clients that every fault is run on. Each is a `TaskBridge` Layer that takes its services from around it.
import { NodeTaskBridge } from "@effect-taskbridge/node"
import * as Context from "effect/Context"
import { asLayer } from "../../../promise/test/asLayer.js"

export const shells = { effect: NodeTaskBridge.layer, promise: asLayer }

/** The one that the running test connects with. */
export class Shell extends Context.Reference()("Shell", { defaultValue: () => shells.effect }) {}
