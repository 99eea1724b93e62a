import { AiModel } from "@effect-taskbridge/llm/ai"
import { ChatTask } from "@effect-taskbridge/llm/server"
import { TestTask } from "@effect-taskbridge/server/testing"
import * as AiError from "@effect/ai/AiError"
import * as LanguageModel from "@effect/ai/LanguageModel"
import * as AiTool from "@effect/ai/Tool"
import * as Toolkit from "@effect/ai/Toolkit"
import { Effect, Layer, Option, Schema, Stream } from "effect"
import { expect, it } from "vitest"
import { hello, serveChat } from "./support/chat.js"

const delta = (text) => ({ type: "text-delta", id: "0", delta: text })
const finish = (reason) => ({ type: "finish", reason, usage: { inputTokens: 3, outputTokens: 2, totalTokens: 5 } })

const refusal = (status, headers = {}, description = "Bad key made-up-key") =>
  Stream.fail(
    new AiError.HttpResponseError({
      module: "Test",
      method: "streamText",
      reason: "StatusCode",
      request: { method: "POST", url: "/", urlParams: [], hash: Option.none(), headers: { "x-key": "made-up-key" } },
      response: { status, headers },
      description
    })
  )

const setUp = async (...responses) => {
  const prompts = []
  const provider = LanguageModel.make({
    generateText: () => Effect.die("Only streams are asked for"),
    streamText: ({ prompt }) => responses[prompts.push(prompt) - 1]
  })
  const options = { model: AiModel.make("test"), system: "Be brief.", retryDelay: 1 }
  return { prompts, ...await serveChat(options, Layer.effect(LanguageModel.LanguageModel, provider)) }
}

it("a LanguageModel gets the conversation, and only its text becomes deltas", async () => {
  const { ask, prompts } = await setUp(
    Stream.make(delta("a"), { type: "reasoning-delta", id: "1", delta: "no" }, delta("b"), finish("length"))
  )
  const messages = [...hello.messages, { role: "assistant", content: "Hi" }, { role: "user", content: "Again" }]
  expect(await ask({ messages })).toMatchObject({
    text: "ab",
    result: { text: "ab", stopReason: "max_tokens", usage: { inputTokens: 3, outputTokens: 2 }, model: "test" }
  })
  expect(prompts[0].content.map(({ content, role }) => [role, content[0].text ?? content]))
    .toEqual([["system", "Be brief."], ["user", "Hello"], ["assistant", "Hi"], ["user", "Again"]])
})

it("a toolkit's tools run in the task, and the provider gets its metadata back", async () => {
  const Diary = Toolkit.make(
    AiTool.make("book", { description: "Books a day.", parameters: { day: Schema.Date }, success: Schema.Date }),
    AiTool.make("free", { failure: Schema.String, failureMode: "return" })
  )
  const handlers = Diary.toLayer({ book: ({ day }) => Effect.succeed(day), free: () => Effect.fail("No diary") })
  const day = "2030-01-02T00:00:00.000Z"
  const call = (id, name, params) => ({ type: "tool-call", id, name, params })
  const responses = [
    Stream.make(
      { type: "reasoning-delta", id: "r", delta: "Hm.", metadata: { test: { signature: "signed" } } },
      call("a", "book", { day }),
      call("b", "book", { day: 5 }),
      call("c", "free", {}),
      finish("tool-calls")
    ),
    Stream.make(delta("Booked."), finish("stop"))
  ]
  const requests = []
  const provider = LanguageModel.make({
    generateText: () => Effect.die("Only streams are asked for"),
    streamText: (request) => responses[requests.push(request) - 1]
  })
  const tools = AiModel.tools(Diary, { needsApproval: { book: ({ day }) => day.getUTCFullYear() === 2030 } })
  const messages = [{ role: "user", content: "Book it", images: [{ mediaType: "image/png", data: "AAEC" }] }]
  const services = Layer.merge(handlers, Layer.effect(LanguageModel.LanguageModel, provider))
  const result = await Effect.gen(function*() {
    const run = yield* TestTask.start(ChatTask.make({ model: AiModel.make("test"), tools }), { messages })
    expect((yield* run.question).interaction).toMatchObject({ toolName: "book", input: { day } })
    yield* run.answer("approve")
    return yield* run.result
  }).pipe(Effect.scoped, Effect.provide(services), Effect.runPromise)

  expect(result.text).toBe("Booked.")
  expect(requests[0].tools.map((tool) => [tool.name, tool.description, AiTool.getJsonSchema(tool)]))
    .toEqual(Object.values(Diary.tools).map((tool) => [tool.name, tool.description, AiTool.getJsonSchema(tool)]))
  const [user, assistant, results] = requests[1].prompt.content
  expect([...user.content[0].data]).toEqual([0, 1, 2])
  expect(assistant.content).toMatchObject([
    { type: "reasoning", text: "Hm.", options: { test: { signature: "signed" } } },
    call("a", "book", { day }),
    { id: "b" },
    { id: "c" }
  ])
  expect(results.content).toMatchObject([
    { id: "a", result: day, isFailure: false },
    { id: "b", result: expect.stringMatching(/^The input does not fit: .*day/), isFailure: true },
    { id: "c", result: "No diary", isFailure: true }
  ])
  expect(() => AiModel.tools(Diary, { needsApproval: { bok: true } })).toThrow("no tool")
})

it.each([
  ["an error part", [{ type: "error", error: "Overloaded" }, finish("stop")], "LLM_UNAVAILABLE"],
  ["a finish in error", [finish("error")], "LLM_UNAVAILABLE"],
  ["a missing finish", [], "LLM_INCOMPLETE"]
])("%s fails the task and keeps the text", async (_, parts, code) => {
  const { ask, prompts } = await setUp(Stream.make(delta("a"), ...parts))
  expect(await ask()).toMatchObject({ code, text: "a" })
  expect(prompts).toHaveLength(1)
})

it("a 429 is retried, unless it asks for a long wait", async () => {
  const { ask } = await setUp(
    refusal(429),
    Stream.make(delta("a"), finish("stop")),
    refusal(429, { "retry-after": "99" })
  )
  expect((await ask()).result.text).toBe("a")
  expect((await ask()).code).toBe("LLM_RATE_LIMITED")
})

it("a spending limit is told from a bad conversation, though the provider's words are not passed on", async () => {
  const { ask, logs } = await setUp(refusal(400, {}, "The credit balance of made-up-key is too low"))
  const outcome = await ask()
  expect(outcome).toMatchObject({ code: "LLM_UNAUTHORIZED", message: expect.stringContaining("spending limit") })
  expect(JSON.stringify([outcome, logs])).not.toContain("made-up-key")
})

it("a 401 is fatal, and the key stays out of events and logs", async () => {
  const { ask, logs } = await setUp(refusal(401))
  const outcome = await ask()
  expect(outcome).toMatchObject({ code: "LLM_UNAUTHORIZED", retryable: false })
  expect(JSON.stringify([outcome, logs])).not.toContain("made-up-key")
})
