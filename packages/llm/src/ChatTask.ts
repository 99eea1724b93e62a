/** Turns a model's answer into a task. No call is repeated because its observers come and go. */
import { Task } from "@effect-taskbridge/server"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Chat from "./Chat.js"
import { callModel } from "./internal/call.js"
import { chatContract, type ChatContext } from "./internal/chatContract.js"
import { positive, whole } from "./internal/checks.js"
import { answerInRounds, type Reply } from "./internal/rounds.js"
import { makeWriter } from "./internal/writer.js"
import type { Model, Round } from "./Model.js"
import type { Services, Tool } from "./Tool.js"

/** Only `model` is needed. */
export interface Options<R = never, T extends Tool<unknown> = Tool> {
  readonly model: Model<R>
  /** The `taskType` that clients name. Default: `llm.chat`. */
  readonly type?: string | undefined
  /** The system prompt. */
  readonly system?: string | undefined
  /** What the model can do. With tools the task is durable: it can wait for an approval, and outlives its process. */
  readonly tools?: ReadonlyArray<T> | undefined
  /** How often the model is called for one answer. The tools that the last call asks for do not run. Default: 10. */
  readonly maxRounds?: number | undefined
  /** An approval that nobody gives within this time counts as rejected. Default: 24 hours. */
  readonly approvalTimeout?: Duration.DurationInput | undefined
  /** Whether clients get the model's reasoning, which may quote the system prompt. Default: false. */
  readonly reasoning?: boolean | undefined
  /** How many answers are written at once on one node. The others stay in the queue. Default: 5. */
  readonly concurrency?: number | undefined
  /** The least time between two deltas. With 0, each piece is an event. Default: 5 ms. */
  readonly coalesce?: Duration.DurationInput | undefined
  /** A model that shows no sign of life for this long has stalled. Default: 60 seconds. */
  readonly stallTimeout?: Duration.DurationInput | undefined
  /** The limit for one call, against a model that shows life and never ends. Default: 15 minutes. */
  readonly timeout?: Duration.DurationInput | undefined
  /** How often a call is made again after a 408, 409, 429, 5xx or a failure to connect. Default: 3. */
  readonly retries?: number | undefined
  /** The first delay before a retry. It doubles each time, and gets up to 20 % added. Default: 500 ms. */
  readonly retryDelay?: Duration.DurationInput | undefined
}

const byName = <T extends Tool<unknown>>(tools: ReadonlyArray<T>): ReadonlyMap<string, T> => {
  const twin = tools.find(({ name }, index) => tools.findIndex((other) => other.name === name) !== index)
  if (twin !== undefined) throw new TypeError(`Two tools have the name "${twin.name}".`)
  return new Map(tools.map((tool) => [tool.name, tool]))
}

/**
 * Defines the task type. Its input is `Chat.Input`, each delta is a `TASK_MESSAGE`, and its result is `Chat.Result`.
 * If the model fails, the text so far is sent and the task fails with a code that begins with `LLM_`.
 *
 * @example
 * NodeTaskServer.layer({ tasks: [ChatTask.make({ model: ScriptedModel.make() })] })
 */
export const make = <R = never, T extends Tool<unknown> = Tool>(
  options: Options<R, T>
): Task.Task<Exclude<R | Services<T>, Scope.Scope>> => {
  const { model, system, type = Chat.taskType } = options
  const concurrency = whole("concurrency", options.concurrency ?? 5, 1)
  // A server keeps the surplus in its queue. This holds the limit where several servers, or none, run this type.
  const inSlot = Effect.unsafeMakeSemaphore(concurrency).withPermits(1)
  const limits = {
    retries: whole("retries", options.retries ?? 3, 0),
    retryDelay: positive("retryDelay", options.retryDelay ?? 500),
    stallTimeout: positive("stallTimeout", options.stallTimeout ?? "60 seconds"),
    timeout: positive("timeout", options.timeout ?? "15 minutes")
  }
  const coalesce = Duration.toMillis(options.coalesce ?? 5)
  const tools = byName((options.tools ?? []) as ReadonlyArray<Tool<Services<T>>>)
  const maxRounds = whole("maxRounds", options.maxRounds ?? 10, 1)
  const approvalTimeout = positive("approvalTimeout", options.approvalTimeout ?? "24 hours")

  /** Calls the model once. `before` is the text of the earlier rounds. */
  const reply = (task: ChatContext, { messages, stream = true }: Chat.Input) =>
  (rounds: ReadonlyArray<Round>, before: string): Effect.Effect<Reply, unknown, R> =>
    Effect.scoped(Effect.gen(function*() {
      const writer = yield* makeWriter<"text" | "reasoning">(
        (part, delta) => part === "text" ? task.message(delta) : task.emit("reasoning", delta),
        stream ? coalesce : undefined
      )
      // Held back like the rest, for the case of a failure.
      if (!stream) yield* writer.write("text", before)
      let [text, added] = ["", ""]
      const onText = (piece: string) => {
        const delta = text === "" && before !== "" ? `\n\n${piece}` : piece
        text += piece
        added += delta
        return writer.write("text", delta)
      }
      const request = {
        messages,
        system,
        ...tools.size > 0 && { tools: [...tools.values()], rounds },
        ...stream && options.reasoning && { onReasoning: (piece: string) => writer.write("reasoning", piece) }
      }
      // The slot is kept through a backoff, so that a provider at its limit is not met with further calls.
      const finish = yield* Effect.tapErrorCause(inSlot(callModel(model, limits, request, onText)), () => writer.flush)
      if (stream) yield* writer.end
      return { ...finish, text, added }
    }))

  const answer = (input: Chat.Input, task: ChatContext): Effect.Effect<Chat.Result, unknown, R | Services<T>> =>
    Effect.map(
      tools.size === 0
        ? reply(task, input)([], "") as Effect.Effect<Omit<Chat.Result, "model">, unknown, R | Services<T>>
        : answerInRounds<R | Services<T>>(task, { tools, maxRounds, approvalTimeout }, reply(task, input)),
      ({ stopReason, text, usage }) => ({ text, stopReason, usage, model: model.name })
    )

  // Without tools, nothing takes a step.
  return Task.implement(chatContract(type), answer, { concurrency, durable: (tools.size > 0) as true })
}
