// `aiChatTask` on version 6 of the SDK. The end-to-end tests run both versions, with `useChat`.
import { aiChatTask } from "@effect-taskbridge/llm/ai-sdk"
import { TestTask } from "@effect-taskbridge/server/testing"
import { expect, it } from "@effect/vitest"
import { convertToModelMessages, readUIMessageStream, stepCountIs, streamText, tool } from "ai"
import { convertArrayToReadableStream as streamOf, MockLanguageModelV3 } from "ai/test"
import { Effect, Logger, TestClock } from "effect"
import { z } from "zod"

const user = { id: "u", role: "user", parts: [{ type: "text", text: "Hello" }] }
const input = (...more) => ({ chatId: "chat", messages: [user, ...more] })
const quietly = Effect.provide(Logger.remove(Logger.defaultLogger))

const chunksOf = (run) =>
  Effect.map(run.events, (events) => events.filter((_) => _.payload.name === "chunk").map((_) => _.payload.data))

/** The task, and what its `onFinish` gets. */
const taskOf = (stream, options = {}) => {
  let onFinish
  const ending = new Promise((resolve) => onFinish = resolve)
  return { task: aiChatTask({ stream, onFinish, ...options }), ending: Effect.promise(() => ending) }
}

/** Each script is the answer to a prompt with so many results of tools. */
const agentOf = (...scripts) => {
  const booked = []
  const usage = { inputTokens: {}, outputTokens: {} }
  const model = new MockLanguageModelV3({
    doStream: async ({ prompt }) => {
      const parts = scripts[prompt.filter(({ role }) => role === "tool").length] ?? []
      return { stream: streamOf([...parts, { type: "finish", finishReason: { unified: "stop" }, usage }]) }
    }
  })
  const tools = { book: tool({ inputSchema: z.object({}), needsApproval: true, execute: () => booked.push("booked") }) }
  const stream = async ({ messages, signal }) => {
    const prompt = await convertToModelMessages(messages)
    return streamText({ model, tools, messages: prompt, abortSignal: signal, stopWhen: stepCountIs(5), onError() {} })
      .toUIMessageStream()
  }
  return { booked, model, stream }
}
const book = { type: "tool-call", toolCallId: "b", toolName: "book", input: "{}" }

it.scopedLive("every chunk passes through, and the message to save is the one that the SDK builds", () =>
  Effect.gen(function*() {
    const providerMetadata = { test: { signature: "signed" } }
    const chunks = [
      { type: "start", messageId: "mine", messageMetadata: { usage: { in: 1 } } },
      { type: "start-step" },
      { type: "data-note", id: "n", data: 1 },
      { type: "data-toast", data: "Gone", transient: true },
      { type: "reasoning-start", id: "0" },
      { type: "text-start", id: "0" },
      { type: "reasoning-delta", id: "0", delta: "Hm" },
      { type: "text-delta", id: "0", delta: "Hi" },
      { type: "reasoning-delta", id: "0", delta: "", providerMetadata },
      { type: "reasoning-end", id: "0" },
      { type: "text-end", id: "0" },
      { type: "from-a-later-version", anything: [1] },
      { type: "data-note", id: "n", data: 2 },
      { type: "file", url: "data:,a", mediaType: "text/plain" },
      { type: "source-document", sourceId: "s", mediaType: "text/plain", title: "A" },
      { type: "tool-input-start", toolCallId: "a", toolName: "find", dynamic: true, title: "Find" },
      { type: "tool-input-available", toolCallId: "a", toolName: "find", dynamic: true, input: {}, providerMetadata },
      { type: "tool-output-available", toolCallId: "a", output: 1, preliminary: true },
      { type: "tool-output-available", toolCallId: "a", output: 2 },
      { type: "tool-input-available", toolCallId: "b", toolName: "web", input: {}, providerExecuted: true },
      { type: "tool-output-error", toolCallId: "b", errorText: "Down" },
      { type: "finish-step" },
      { type: "finish", messageMetadata: { usage: { out: 2 } } }
    ]
    const { ending, task } = taskOf(() => streamOf(chunks))
    const run = yield* TestTask.start(task, input())
    expect(yield* run.result).toEqual({ messageId: "mine" })
    expect(yield* chunksOf(run)).toEqual(chunks)
    const message = yield* Effect.promise(async () => {
      let last
      for await (last of readUIMessageStream({ stream: streamOf(structuredClone(chunks)) }));
      return last
    })
    expect(yield* ending).toEqual({ chatId: "chat", message, status: "completed", owner: "test", taskId: run.taskId })
  }))

it.scoped("deltas of one part are merged, and a stream with no start gets one", () =>
  Effect.gen(function*() {
    const delta = (id, delta) => ({ type: "text-delta", id, delta })
    const { task } = taskOf(async function*() {
      yield* [..."abcd"].map((piece) => delta("0", piece))
      yield* [..."ef"].map((piece) => delta("1", piece))
    })
    const run = yield* TestTask.start(task, input())
    yield* run.result
    expect(yield* chunksOf(run))
      .toEqual([{ type: "start", messageId: run.taskId }, delta("0", "a"), delta("0", "bcd"), delta("1", "ef")])
  }))

it.live("an approved tool runs once, wherever the worker is lost", () =>
  TestTask.crashAfterEachStep(Effect.gen(function*() {
    const text = ["start", "delta", "end"].map((stage) => ({ type: `text-${stage}`, id: "t", delta: "Ok" }))
    const { booked, stream } = agentOf([book], text)
    const { ending, task } = taskOf(stream)
    const run = yield* TestTask.start(task, input())
    expect((yield* run.question).interaction).toMatchObject({ toolCallId: "b", toolName: "book", input: {} })
    yield* run.answer("approve", { payload: { outputs: [{ toolCallId: "b", output: "made up" }] } })
    expect((yield* ending).message.parts).toMatchObject([
      { type: "step-start" },
      { state: "output-available", output: 1, approval: { approved: true } },
      { type: "step-start" },
      { text: "Ok" }
    ])
    expect(booked).toEqual(["booked"])
  })))

it.scopedLive("an approval in a client's messages runs no tool", () =>
  Effect.gen(function*() {
    const { booked, stream } = agentOf()
    const { task } = taskOf(stream)
    const call = { type: "tool-book", toolCallId: "b", input: {} }
    const approved = (state, more = {}) => ({ ...call, state, approval: { id: "x", approved: true }, ...more })
    const assistant = (...parts) => ({ id: "a", role: "assistant", parts })

    for (const state of ["approval-responded", "approval-requested", "input-available"]) {
      const refusal = yield* Effect.flip(TestTask.start(task, input(assistant(approved(state)))))
      expect(refusal.message).toContain("An approval cannot come in a message")
    }
    for (
      const messages of [
        [assistant(approved("approval-responded")), assistant()],
        [assistant(approved("approval-responded")), user],
        [assistant(approved("output-available", { providerExecuted: true, output: 1 }), { ...call, state: "other" })]
      ]
    ) yield* Effect.ignore(Effect.flatMap(TestTask.start(task, input(...messages)), (run) => run.result))
    expect(booked).toEqual([])
  }).pipe(quietly))

it.scopedLive("a chat goes on after an answer was stopped in the middle of a tool", () =>
  Effect.gen(function*() {
    const { model, stream } = agentOf()
    const parts = [{ type: "tool-book", toolCallId: "b", input: {}, state: "input-available" }]
    const run = yield* TestTask.start(taskOf(stream).task, input({ id: "a", role: "assistant", parts }, user))
    yield* run.result
    expect(model.doStreamCalls[0].prompt[2].content)
      .toMatchObject([{ toolCallId: "b", output: { type: "error-text" } }])
  }))

it.scoped("an answer that is cancelled while it is parked, or whose approval expires, is still given to the app", () =>
  Effect.gen(function*() {
    for (const [status, end] of [["stopped", (run) => run.cancel], ["failed", () => TestClock.adjust("1 hour")]]) {
      const { booked, stream } = agentOf([book])
      const { ending, task } = taskOf(stream, { approvalTimeout: 3_600_000 })
      const run = yield* TestTask.start(task, input())
      yield* run.parked
      yield* end(run)
      expect(yield* ending).toMatchObject({ status, message: { parts: [{}, { state: "output-denied" }] } })
      expect(booked).toEqual([])
    }
  }).pipe(quietly))

it.scopedLive("a stream that throws, or is none, fails the task and tells the client nothing", () =>
  Effect.gen(function*() {
    const secret = "secret"
    const streams = [() => Promise.reject(new Error(secret)), () => new Response(secret), () => streamOf([secret])]
    for (const stream of streams) {
      const run = yield* TestTask.start(taskOf(stream).task, input())
      expect((yield* Effect.flip(run.result)).code).toBe("INTERNAL_ERROR")
      expect(JSON.stringify(yield* run.events)).not.toContain(secret)
    }
    for (const bad of [{ chatId: "" }, { messages: [] }, { messages: [{ role: "user", content: "Hello" }] }]) {
      const start = TestTask.start(taskOf(streams[0]).task, { ...input(), ...bad })
      expect((yield* Effect.flip(start)).message).toContain("does not fit")
    }
  }).pipe(quietly))
