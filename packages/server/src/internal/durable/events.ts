/**
 * Keeps a replay from sending an event twice. The log itself says what was sent.
 *
 * - An event from inside a step carries the step's name. A finished step does not run again. When one that was cut or
 *   has failed does, `TASK_RETRACTED` first takes back what carries its name.
 * - An event from outside any step is known by its content, and counts its occurrences as a name does. Its place in the
 *   handler would not do, since newer code and concurrent branches both change that.
 */
import { dataEventType } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import type { Run } from "../run/run.js"
import { pageAfter } from "../storedEvents.js"

export interface Events {
  readonly emit: (type: string, payload: object) => Effect.Effect<void>
  /** Runs one try of a step. */
  readonly within: <A, E, R>(step: string, work: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** The step that a fiber is in. */
  readonly currentStep: FiberRef.FiberRef<string | undefined>
}

const retracted = "TASK_RETRACTED"
const fromHandlers = new Set(["TASK_PROGRESS", "TASK_MESSAGE", dataEventType])

export const loadEvents = (run: Run): Effect.Effect<Events> =>
  Effect.gen(function*() {
    const current = FiberRef.unsafeMake<string | undefined>(undefined, { join: (parent) => parent })
    /** The steps that have events which stand. */
    const spoken = new Set<string>()
    /** How often each event from outside a step is in the log and has not come up in this run. */
    const sent = new Map<string, number>()

    const remember = (text: string): void => {
      const { payload, type } = JSON.parse(text) as { type: string, payload: { step?: string } }
      const content = fromHandlers.has(type) && payload.step === undefined ? type + JSON.stringify(payload) : undefined
      if (content !== undefined) sent.set(content, (sent.get(content) ?? 0) + 1)
      else if (type === "TASK_STARTED") sent.clear()
      else if (payload.step !== undefined) spoken[type === retracted ? "delete" : "add"](payload.step)
    }
    for (let after = run.claimed.attempt > 1 ? 0 : undefined; after !== undefined;) {
      const { events, next } = yield* pageAfter(run.log, run.taskId, after)
      events.forEach(remember)
      after = next
    }

    const wasSent = (content: string): boolean => {
      const times = sent.get(content)
      if (times === 1) sent.delete(content)
      else if (times !== undefined) sent.set(content, times - 1)
      return times !== undefined
    }

    return {
      currentStep: current,
      emit: (type, payload) =>
        FiberRef.getWith(current, (step) => {
          // A finalizer also runs when the task parks, which observers are not to see.
          if (run.leaving) return Effect.void
          const text = run.encode(step === undefined ? payload : { ...payload, step })
          if (step !== undefined) spoken.add(step)
          else if (sent.size > 0 && wasSent(type + text)) return Effect.void
          return run.send(type, text)
        }),
      within: (step, work) =>
        Effect.zipRight(
          Effect.suspend(() => spoken.delete(step) ? run.send(retracted, JSON.stringify({ step })) : Effect.void),
          Effect.locally(work, current, step)
        )
    }
  })
