/** The `task` that a handler sees. What a durable one has besides is in `../durable/context.ts`. */
import * as Effect from "effect/Effect"
import { type Action, type Context, type JsonObject, SuspensionExpired } from "../../Task.js"
import type { StoredRequest } from "../commands.js"
import { sendKey, type Sends } from "../handler/typed.js"
import { persist } from "../tasks.js"
import { makeQuestions, type Reply } from "./questions.js"
import type { Run } from "./run.js"

/** The parts in which a durable task differs from a plain one. */
export interface Voice {
  readonly emit: (type: string, payload: object) => Effect.Effect<void>
  readonly members: Pick<Context, "suspend">
}

export const toAction = ({ action, suspendId }: Reply): Effect.Effect<Action, SuspensionExpired> =>
  action === null ? Effect.fail(new SuspensionExpired({ suspendId })) : Effect.succeed(action)

export const plainVoice = (run: Run): Voice => {
  const { ask } = makeQuestions(run)
  const oneQuestion = Effect.unsafeMakeSemaphore(1).withPermits(1)
  const suspended = (is: boolean) => Effect.sync(() => run.setSuspended(is))
  const waiting = <A>(_: unknown, wait: Effect.Effect<A>) =>
    Effect.ensuring(Effect.zipRight(suspended(true), wait), suspended(false))
  const suspend = ((question) =>
    Effect.flatMap(oneQuestion(ask(question, { waiting })), toAction)) as Context["suspend"]
  // For handlers in JavaScript, which no compiler tells.
  const notDurable = () => Effect.dieMessage("task.step and task.sleep need a task type with `durable: true`.")
  const members = { suspend, step: notDurable, sleep: notDurable }
  return { emit: (type, payload) => Effect.suspend(() => run.send(type, run.encode(payload))), members }
}

const utf8 = new TextDecoder()

const optionalText = (value: unknown): string | undefined =>
  value === undefined || value === null ? undefined : String(value)

/** Loads the task's request. */
export const makeContext = (
  { claimed, registry, request: atHand, stop, taskId, writer }: Run,
  { emit, members }: Voice
): Effect.Effect<{ readonly input: JsonObject, readonly context: Context }> => {
  // Blobs go when the task ends, which this run may not have heard of yet.
  const missing = Effect.flatMap(persist(Effect.suspend(() => registry.get(taskId))), (record) =>
    record?.writer === writer ? Effect.dieMessage("The backend has lost the request.") : stop({ _tag: "TakenAway" }))
  const blob = (index: number): Effect.Effect<Uint8Array> =>
    Effect.flatMap(persist(registry.blob(taskId, index)), (bytes) => bytes ? Effect.succeed(bytes) : missing)

  return Effect.map(atHand ? Effect.succeed(atHand) : blob(0), (request) => {
    const { attachments, input, metadata } = JSON.parse(utf8.decode(request)) as StoredRequest
    const context: Context & Sends = {
      [sendKey]: emit,
      taskId,
      owner: claimed.owner,
      attempt: claimed.attempt,
      metadata,
      attachments: attachments.map((attachment, index) => ({ ...attachment, bytes: blob(index + 1) })),
      progress: (percent, details) =>
        emit("TASK_PROGRESS", {
          progress: Math.min(100, Math.max(0, percent)) || 0,
          stage: optionalText(details?.stage),
          message: optionalText(details?.message)
        }),
      message: (text, details) => emit("TASK_MESSAGE", { message: String(text), level: details?.level }),
      ...members
    }
    return { input, context }
  })
}
