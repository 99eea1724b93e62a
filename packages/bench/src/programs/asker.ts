// Asks a model, through our server or directly.
import { TaskBridge } from "@effect-taskbridge/client"
import { Answer, Chat } from "@effect-taskbridge/llm/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import * as Effect from "effect/Effect"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Stream from "effect/Stream"
import { createParser } from "eventsource-parser"
import { now } from "../harness/measure.js"

type Ask = (url: string, messages: ReadonlyArray<object>, onText: (text: string) => void) => Promise<void>

/** One client for all questions, as in an app. `fetch` keeps its connection too. */
let client: ManagedRuntime.ManagedRuntime<TaskBridge.TaskBridge, unknown> | undefined

const ways: Record<"ours" | "direct", Ask> = {
  ours: (baseUrl, messages, onText) =>
    (client ??= ManagedRuntime.make(NodeTaskBridge.layer({ baseUrl }))).runPromise(Effect.gen(function*() {
      const bridge = yield* TaskBridge.TaskBridge
      const { taskId } = yield* bridge.start({ taskType: Chat.taskType, input: { messages } })
      yield* Stream.runForEach(Answer.deltas(taskId), (text) => Effect.sync(() => onText(text)))
    })),
  direct: async (url, messages, onText) => {
    const body = JSON.stringify({ model: "loopback", messages, stream: true })
    const response = await fetch(`${url}/v1/messages`, { method: "POST", body })
    const parser = createParser({
      onEvent: ({ data, event }) => event === "content_block_delta" && onText(JSON.parse(data).delta.text)
    })
    await response.body!.pipeThrough(new TextDecoderStream()).pipeTo(new WritableStream({ write: parser.feed }))
  }
}

/** Milliseconds from asking to the first text. The whole answer must be the expected one. */
export const ask = async (way: keyof typeof ways, url: string, prompt: string, expected: string): Promise<number> => {
  const start = now()
  let first: number | undefined
  let answer = ""
  await ways[way](url, [{ role: "user", content: prompt }], (text) => {
    first ??= now() - start
    answer += text
  })
  if (answer !== expected) throw new Error(`The answer was ${JSON.stringify(answer)}`)
  return first!
}
