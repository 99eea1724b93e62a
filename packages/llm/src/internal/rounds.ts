// An answer with tools. Each call of the model and each use of a tool is a step, so that none is repeated.
import type { Task } from "@effect-taskbridge/server"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Result, ToolUse, Usage } from "../Chat.js"
import type { Finish, Round, ToolCall } from "../Model.js"
import { askApproval, type Decision } from "./approval.js"
import type { ChatContext } from "./chatContract.js"
import type { Call, Outcome, Tool } from "./tool.js"

/** What one call of the model gave. */
export interface Reply extends Finish {
  readonly text: string
  /** Its text as a part of the answer's, which has a blank line between two rounds. */
  readonly added: string
}

export interface Settings<R> {
  readonly tools: ReadonlyMap<string, Tool<R>>
  readonly maxRounds: number
  readonly approvalTimeout: number
}

/** The need for an approval is stored with the call, so that newer code cannot pass over an open question. */
interface Planned extends ToolCall {
  readonly needsApproval: boolean
  /** Why it cannot run. */
  readonly flaw?: string
}

const prepare = <R>({ tools }: Settings<R>, { input, name }: ToolCall): ReturnType<Tool<R>["prepare"]> =>
  tools.get(name)?.prepare(input) ?? Effect.fail(`There is no tool ${JSON.stringify(name)}.`)

const plan = <R>(settings: Settings<R>, call: ToolCall): Effect.Effect<Planned> =>
  Effect.match(prepare(settings, call), {
    onSuccess: ({ needsApproval }) => ({ ...call, needsApproval }),
    onFailure: (flaw) => ({ ...call, needsApproval: false, flaw })
  })

const failed = (output: string): Outcome => ({ output, isError: true })

const isFailure = (error: unknown): error is Task.TaskFailure => Predicate.isTagged(error, "TaskFailure")

const explain = (tool: string) => (cause: Cause.Cause<unknown>): Effect.Effect<Outcome> => {
  const error = Cause.squash(cause)
  return isFailure(error)
    ? Effect.succeed(failed(error.message))
    : Effect.as(Effect.annotateLogs(Effect.logError("A tool failed", cause), { tool }), failed("The tool failed."))
}

const run = <R>(settings: Settings<R>, toolCall: ToolCall, call: Call): Effect.Effect<Outcome, never, R> =>
  Effect.matchEffect(prepare(settings, toolCall), {
    onFailure: (flaw) => Effect.succeed(failed(flaw)),
    onSuccess: ({ run }) => Effect.catchAllCause(run(call), explain(toolCall.name))
  })

const use = <R>(task: ChatContext, settings: Settings<R>, planned: Planned, toolCallId: string) =>
  Effect.gen(function*() {
    const { flaw, input, name: toolName, needsApproval } = planned
    const tell = (state: ToolUse["state"], output?: unknown) =>
      task.emit("tool", { toolCallId, toolName, input, state, output })
    const end = (state: ToolUse["state"], { isError, output = null }: Outcome) =>
      Effect.as(tell(state, output), { id: planned.id, name: toolName, input, output, isError })

    if (flaw !== undefined) return yield* end("Failed", failed(flaw))
    let decision: Decision = { approved: true }
    if (needsApproval) {
      yield* tell("Waiting")
      const asked = { toolCallId, toolName, input }
      decision = yield* askApproval(task, `approval ${toolCallId}`, asked, settings.approvalTimeout).pipe(
        Effect.orElseSucceed(() => ({ approved: false, reason: "Nobody answered in time." }))
      )
    }
    if (!decision.approved) return yield* end("Rejected", failed(`Not approved. ${decision.reason ?? ""}`.trim()))
    yield* tell("Running")
    const facts = { taskId: task.taskId, owner: task.owner, approvedBy: decision.by }
    const outcome = yield* task.step(`tool ${toolCallId}`, ({ idempotencyKey }) =>
      run(settings, planned, { ...facts, idempotencyKey }))
    return yield* end(outcome.isError ? "Failed" : "Done", outcome)
  })

const sum = (a: number | undefined, b: number | undefined): number | undefined => b === undefined ? a : (a ?? 0) + b

export const answerInRounds = <R>(
  task: ChatContext,
  settings: Settings<R>,
  reply: (rounds: ReadonlyArray<Round>, before: string) => Effect.Effect<Reply, unknown, R>
): Effect.Effect<Omit<Result, "model">, unknown, R> =>
  Effect.gen(function*() {
    let rounds: ReadonlyArray<Round> = []
    let text = ""
    let usage: Usage = {}
    for (let round = 1; ; round++) {
      const { calls, ...said } = yield* task.step("model", Effect.gen(function*() {
        const { toolCalls = [], ...said } = yield* reply(rounds, text)
        const calls = yield* Effect.forEach(toolCalls, (call) => plan(settings, call))
        // Stored too, since a lower limit in newer code must not end a round whose tools have begun.
        return calls.length > 0 && round >= settings.maxRounds
          ? { ...said, stopReason: "max_rounds", calls: [] }
          : { ...said, calls }
      }))
      text += said.added
      usage = {
        inputTokens: sum(usage.inputTokens, said.usage.inputTokens),
        outputTokens: sum(usage.outputTokens, said.usage.outputTokens)
      }
      if (calls.length === 0) return { text, stopReason: said.stopReason, usage }
      const toolCalls = yield* Effect.forEach(
        calls as ReadonlyArray<Planned>,
        (call, index) => use(task, settings, call, `${round}.${index + 1}`),
        { concurrency: "unbounded" }
      )
      rounds = [...rounds, { text: said.text, toolCalls, native: said.native }]
    }
  })
