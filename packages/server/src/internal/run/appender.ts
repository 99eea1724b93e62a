/**
 * Stores the events of all runs on this node together, one call at a time. So a live task's event costs no fiber, timer
 * or round trip of its own. Whatever a call leaves unstored, for any reason, goes back to its run and to `append`.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberRef from "effect/FiberRef"
import * as Runtime from "effect/Runtime"
import * as RuntimeFlags from "effect/RuntimeFlags"
import type { Append, EventLog } from "../../EventLog.js"
import * as metrics from "../metrics.js"
import { currentTimers } from "../realTime.js"

/** A run with events to store. */
export interface Sender {
  readonly taskId: string
  /** Asked at the last moment, so that the append has all that has come by then. */
  readonly take: () => Append | undefined
  /** Told of each append that was taken: the number of its last event, or nothing if it may not be stored. */
  readonly done: (last: number | undefined) => void
}

export type Appender = (sender: Sender) => void

/** A call ends with the append that reaches either, which bounds how long it keeps the backend. */
const bounds = { appends: 256, characters: 256 * 1024 }

/** Gives nothing for a log that has no such way, or whose `append` has been replaced. */
export const makeAppender = ({ append, batching }: EventLog["Type"]): Effect.Effect<Appender | undefined> =>
  Effect.gen(function*() {
    if (batching?.insteadOf !== append) return undefined
    // A backend's timeouts need interruption, wherever the server was made.
    const fork = Runtime.runFork(Runtime.enableRuntimeFlag(yield* Effect.runtime<never>(), RuntimeFlags.Interruption))
    const timers = yield* FiberRef.get(currentTimers)
    const waiting = new Set<Sender>()
    let busy = false

    const plan = (): void => {
      busy = waiting.size > 0
      if (busy) timers.nextTurn(send)
    }
    const send = (): void => {
      const senders: Array<Sender> = []
      const appends: Array<Append> = []
      const taskIds = new Set<string>()
      let characters = 0
      for (const sender of waiting) {
        if (appends.length >= bounds.appends || characters >= bounds.characters) break
        // A run that has lost its task may not know it yet, while the task's next run is on this node too.
        if (taskIds.has(sender.taskId)) continue
        waiting.delete(sender)
        const taken = sender.take()
        if (taken === undefined) continue
        taskIds.add(sender.taskId)
        senders.push(sender)
        appends.push(taken)
        for (const draft of taken.drafts) characters += draft.length
      }
      if (appends.length === 0) return plan()
      fork(Effect.map(Effect.exit(Effect.suspend(() => batching.appendMany(appends))), (exit) => {
        const answers = Exit.isSuccess(exit) ? exit.value : []
        metrics.stored(appends.reduce((sum, { drafts }, at) => answers[at] ? sum + drafts.length : sum, 0))
        senders.forEach((sender, at) => sender.done(answers[at]))
        plan()
      }))
    }

    return (sender) => {
      waiting.add(sender)
      if (!busy) plan()
    }
  })
