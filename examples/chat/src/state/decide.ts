/** Answers a task's question. Each question has an atom of its own, by its `suspendId`. */
import { Atom } from "@effect-atom/atom-react"
import { TaskBridge } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import { explain } from "./follow.js"
import { runtime } from "./runtime.js"

export const decideAtom = Atom.family((suspendId: string) =>
  runtime.fn(({ actionType, taskId }: { readonly taskId: string, readonly actionType: "approve" | "reject" }) =>
    Effect.flatMap(TaskBridge.TaskBridge, (bridge) =>
      Effect.mapError(bridge.submitAction(taskId, { suspendId, actionType }), explain))
  )
)
