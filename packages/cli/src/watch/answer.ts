/** Gets a suspension answered: by a prompt where there is a person, or else by saying how. */
import { TaskBridge, type TaskEvent } from "@effect-taskbridge/client"
import type { Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import { ExitCode, fromCommand, Stop } from "../Stop.js"
import { screen } from "../terminal/screen.js"

const rejections: Partial<Record<Wire.ActionResponse["status"], string>> = {
  REJECTED_ALREADY_RESOLVED: "The action was rejected: this suspension is no longer open.",
  REJECTED_EXPIRED: "The action was rejected: this suspension has expired."
}

/** Fails for an action that the server did not take. */
export const requireAccepted = ({ status }: Wire.ActionResponse): Effect.Effect<void, Stop> => {
  const message = rejections[status]
  return message === undefined ? Effect.void : new Stop({ code: ExitCode.failed, message })
}

/** The action that is typed in full, or the only one that begins so, in any case. */
const choose = (actions: ReadonlyArray<string>, typed: string): string | undefined => {
  if (actions.includes(typed)) return typed
  const fitting = actions.filter((action) => action.toLowerCase().startsWith(typed.toLowerCase()))
  return typed !== "" && fitting.length === 1 ? fitting[0] : undefined
}

const keyboard = Effect.unsafeMakeSemaphore(1)

/** Asks until the server has an answer, and gives true, or until the person declines with Ctrl-D. */
export const prompt = (
  label: string,
  taskId: string,
  { allowedActions, suspendId }: TaskEvent.Suspension
): Effect.Effect<boolean, never, TaskBridge.TaskBridge> =>
  keyboard.withPermits(1)(Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    while (true) {
      const typed = yield* screen.ask(`${label}${allowedActions.join(" / ")}? `)
      if (typed === undefined) return false
      const actionType = choose(allowedActions, typed.trim())
      if (actionType === undefined) {
        screen.note(`${label}Type one of: ${allowedActions.join(", ")}.`)
        continue
      }
      const sent = yield* Effect.either(bridge.submitAction(taskId, { suspendId, actionType }))
      if (sent._tag === "Left") {
        screen.note(label + fromCommand(sent.left).message)
        continue
      }
      const rejection = rejections[sent.right.status]
      if (rejection !== undefined) screen.note(label + rejection)
      return true
    }
  }))
