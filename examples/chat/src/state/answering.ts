/** Carries each unfinished turn to its end: starts its task, follows it, and cancels it if it is no longer wanted. */
import { Atom } from "@effect-atom/atom-react"
import { Projection, RetryPolicy, TaskBridge } from "@effect-taskbridge/client"
import { Answer, Chat } from "@effect-taskbridge/llm/client"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { change, isWriting, kept, liveAnswerAtom, messagesFor, type Turn, turnsAtom } from "./conversation.js"
import { explain, follow, type FollowError, tracked } from "./follow.js"
import { until } from "./network.js"
import { workerAtom } from "./runtime.js"

const projection = tracked(Answer.projection, Answer.Answer)

const ending = (answer: Answer.Answer): Partial<Turn> => {
  const { failure, result, status } = answer
  if (status === "Failed") return { status, ...kept(answer), error: failure?.message || "The answer failed." }
  if (status === "Cancelled") return { status: "Stopped", ...kept(answer) }
  const { model, stopReason } = Option.getOrUndefined(Schema.decodeUnknownOption(Chat.Result)(result)) ?? {}
  return { status: "Done", ...kept(answer), model, stopReason }
}

const answer = (turn: Turn) => {
  const { requestId, stream } = turn
  const update = (from: Turn["status"], fields: Partial<Turn>) =>
    Atom.update(turnsAtom, change(requestId, from, fields))
  const find = (turns: ReadonlyArray<Turn>) => turns.find((other) => other.requestId === requestId)
  const current = Effect.map(Atom.get(turnsAtom), find)
  const live = liveAnswerAtom(requestId)

  const fail = (error: FollowError) =>
    Effect.flatMap(Atom.get(live), (last) =>
      update("Writing", { status: "Failed", ...kept(last), error: explain(error) }))

  return Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    const input = { messages: messagesFor(yield* Atom.get(turnsAtom), turn), stream }
    const taskId = turn.taskId ??
      (yield* bridge.start({ taskType: Chat.taskType, input, clientRequestId: requestId })).taskId
    yield* update("Writing", { taskId })

    // With no write interval, a text is stored before it is shown, so a reload never shows less.
    const write = follow(taskId, projection, { writeInterval: 0 }, (state) => Atom.set(live, state)).pipe(
      Effect.matchEffect({ onSuccess: (last) => update("Writing", ending(last)), onFailure: fail }),
      Effect.raceFirst(until(turnsAtom, (turns) => !isWriting(find(turns))))
    )
    if (isWriting(yield* current)) yield* write

    // For a task that has ended, a cancel changes nothing.
    const cancel = Effect.retry(bridge.cancel(taskId), {
      while: (_) => _.retryable,
      schedule: RetryPolicy.exponential()
    })
    if ((yield* current)?.status !== "Done") yield* Effect.ignore(cancel)
    yield* Effect.ignore(Projection.clear(taskId, projection))
  }).pipe(Effect.catchAll(fail), Effect.zipRight(update("Stopping", { status: "Stopped" })))
}

export const answeringAtom = workerAtom(turnsAtom, (turn) => isWriting(turn) || turn.status === "Stopping", answer)
