import { TaskEvent as Engine } from "@effect-taskbridge/client"
import * as Option from "effect/Option"
import type * as Api from "../types/index.js"

const plain = <A>(read: (event: Engine.TaskEvent) => Option.Option<A>) => (event: Api.TaskEvent): A | undefined =>
  Option.getOrUndefined(read(event))

export const TaskEvent: typeof Api.TaskEvent = {
  isTerminal: Engine.isTerminal,
  progress: plain(Engine.progress),
  message: plain(Engine.message),
  suspension: plain(Engine.suspension),
  acceptedAction: plain(Engine.acceptedAction),
  result: plain(Engine.result),
  failure: plain(Engine.failure),
  cancellation: plain(Engine.cancellation)
}
