// One durable step of an answer: the app's stream up to a point from which the SDK could go on with the message alone.
// So a crash repeats the call of the model that it cut, with that call's tools, and nothing before it.
import { type AiChunk, type AiMessage, joinDeltas, makeDelta, splitDelta } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import { makeWriter } from "../internal/writer.js"
import type { AiContext } from "./contract.js"
import { Draft } from "./draft.js"
import { hasOutcome } from "./history.js"
import type { Source } from "./source.js"

export interface Stretch {
  /** `More` if the stream goes on. The others say how it has ended. */
  readonly next: "More" | "Approvals" | "Done" | "Error"
  /** Only where the answer goes on, since a step's result is limited in size. */
  readonly chunks: ReadonlyArray<AiChunk>
  readonly errorText?: string
}

export const awaitsApproval = ({ state }: AiChunk): boolean => state === "approval-requested"

export const readStretch = (
  task: AiContext,
  source: Source,
  before: AiMessage,
  coalesce: number
): Effect.Effect<Stretch, unknown> =>
  Effect.scoped(Effect.gen(function*() {
    const writer = yield* makeWriter<string>((key, text) => task.emit("chunk", makeDelta(key, text)), coalesce)
    const draft = new Draft(before)
    const chunks: Array<AiChunk> = []
    let broken: AiChunk | undefined
    let stage: "BeforeStep" | "InStep" | "AfterStep" = "BeforeStep"

    const pass = (chunk: AiChunk): Effect.Effect<void> => {
      const [joined, delta] = [joinDeltas(chunks.at(-1), chunk), splitDelta(chunk)]
      chunks.splice(joined ? -1 : chunks.length, 1, joined ?? chunk)
      draft.add(chunk)
      return delta ? writer.write(...delta) : Effect.zipRight(writer.end, task.emit("chunk", chunk))
    }
    const isWhole = (): boolean => broken === undefined && !draft.isWriting
    /** An approved tool runs before the next step begins. Any other ends with its step. */
    const toolsHaveRun = (last: AiChunk): boolean =>
      stage === "BeforeStep"
        ? last.type.startsWith("tool-output-") && !last.preliminary
        : last.type === "finish-step" && draft.calls.every(hasOutcome) &&
          draft.calls.some((call) => !call.providerExecuted)

    while (true) {
      const chunk = yield* Effect.tapErrorCause(source.peek, () => writer.flush)
      if (chunk === undefined) break
      if (chunk.type === "start-step" && stage === "AfterStep" && isWhole()) {
        return yield* Effect.as(writer.end, { next: "More", chunks } as const)
      }
      source.advance()
      // A client takes another id for another message.
      yield* pass(chunk.type === "start" ? { ...chunk, messageId: before.id } : chunk)
      if (chunk.type === "error" || chunk.type === "abort") broken ??= chunk
      if (chunk.type === "start-step") stage = "InStep"
      if (chunk.type === "finish-step") stage = "AfterStep"
      if (toolsHaveRun(chunk) && isWhole()) return { next: "More", chunks }
    }
    source.advance()
    yield* writer.end
    if (broken?.type === "error") return { next: "Error", chunks: [], errorText: String(broken.errorText) }
    return broken === undefined && draft.calls.some(awaitsApproval)
      ? { next: "Approvals", chunks }
      : { next: "Done", chunks: [] }
  }))
