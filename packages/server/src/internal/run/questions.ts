/** Asks a question and waits for what becomes of it. */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { randomUUID } from "node:crypto"
import type { Action, Question } from "../../Task.js"
import type { Suspension } from "../../TaskRegistry.js"
import { after, sleepUntil } from "../deadlines.js"
import { waitAtMost } from "../realTime.js"
import * as suspensions from "../suspensions.js"
import type { Run } from "./run.js"

/** With no action, the question has expired. */
export interface Reply {
  readonly suspendId: string
  readonly action: Action | null
}

export interface Asking {
  /** What a durable handler calls the question. */
  readonly name?: string
  /** The open suspension with which an earlier run has asked it. */
  readonly asked?: Suspension | undefined
  /** Wraps the wait, which begins once observers can see the question. */
  readonly waiting: <A>(suspension: Suspension, wait: Effect.Effect<A>) => Effect.Effect<A>
}

export interface Questions {
  /** The caller sees to it that one is asked at a time. */
  readonly ask: (question: Question<string>, asking: Asking) => Effect.Effect<Reply>
  /** A handler that stops waiting, by a timeout of its own, must not leave a question that can be answered. */
  readonly withdraw: (suspendId: string) => Effect.Effect<void>
}

export const makeQuestions = (run: Run): Questions => {
  const { registry, writer } = run
  const inOrder = Effect.unsafeMakeSemaphore(1).withPermits(1)
  /** Writes go on when the handler stops waiting for them, so that an opening is always followed by its closing. */
  const write = <A>(self: Effect.Effect<A>) => Effect.forkIn(Effect.interruptible(inOrder(self)), run.scope)

  const withdraw: Questions["withdraw"] = (suspendId) =>
    Effect.suspend(() =>
      run.leaving ? Effect.void : write(run.update(suspensions.close(writer, suspendId, "withdrawn"))).pipe(
        Effect.flatMap((fiber) => waitAtMost(5000)(fiber.await))
      )
    )

  const ask: Questions["ask"] = (question, { asked, name, waiting }) =>
    Effect.suspend(() => {
      const { allowedActions, expiresIn = "24 hours", reasonCode } = question
      if (allowedActions.length === 0) return Effect.dieMessage("allowedActions is empty.")
      run.encode(question)
      const suspension: Suspension = asked ?? {
        suspendId: randomUUID(),
        allowedActions,
        expiresAt: after(run.now(), expiresIn),
        state: "open",
        reasonCode,
        name
      }
      const { expiresAt, suspendId } = suspension

      const opening = suspensions.open(writer, suspension, question, registry.journal !== undefined)
      const open = asked === undefined
        ? Effect.flatMap(write(Effect.zipRight(run.stored, run.update(opening))), Fiber.await)
        : Effect.succeed(Effect.void)
      const answered = run.watch((record) => suspensions.answerTo(suspendId, record))
      const expire = run.update(suspensions.close(writer, suspendId, "expired"))
      const expired = Effect.zipRight(sleepUntil(expiresAt), expire)

      return Effect.flatten(open).pipe(
        Effect.zipRight(waiting(suspension, Effect.interruptible(Effect.raceFirst(answered, expired)))),
        Effect.flatMap((action) =>
          action === undefined ? run.stop({ _tag: "TakenAway" }) : Effect.succeed({ suspendId, action })
        ),
        Effect.onInterrupt(() => withdraw(suspendId))
      )
    })

  return { ask, withdraw }
}
