import { Answer } from "@effect-taskbridge/llm/client"
import { ChatTask, ScriptedModel, Tool } from "@effect-taskbridge/llm/server"
import { Task } from "@effect-taskbridge/server"
import { TestTask } from "@effect-taskbridge/server/testing"
import { expect, it } from "@effect/vitest"
import { Effect, Logger, Schema, Stream, TestClock } from "effect"
import { z } from "zod"
import { hello } from "./support/chat.js"

const calling = (...calls) => ({
  stopReason: "tool_use",
  usage: { outputTokens: 2 },
  toolCalls: calls.map(([name, input], index) => ({ id: `call_${index}`, name, input }))
})
const done = { stopReason: "end_turn", usage: { outputTokens: 1 } }

/** Each script is one round: `{ think }` is reasoning, and an Effect is run. */
const modelOf = (...scripts) => {
  const requests = []
  const stream = (request) => {
    requests.push(request)
    return Stream.mapEffect(Stream.fromIterable(scripts[request.rounds.length] ?? scripts.at(-1)), (part) =>
      Effect.isEffect(part) || part.think
        ? Effect.as(part.think ? request.onReasoning?.(part.think) ?? Effect.void : part, "")
        : Effect.succeed(part))
  }
  return { requests, model: { name: "test", stream } }
}

const toolOf = (name, options = {}) => {
  const uses = []
  const handler = (input, call) => Effect.sync(() => (uses.push({ ...input, ...call }), `${name} ${input.to}`))
  const input = Schema.Struct({ to: Schema.String })
  return { uses, tool: Tool.make({ name, description: "A tool.", input, handler, ...options }) }
}

/** Through JSON and the Schema after each event, as a stored projection goes. */
const answerOf = (run) =>
  Effect.map(run.events, (events) =>
    events.reduce(
      (answer, event) =>
        Schema.decodeSync(Answer.Answer)(JSON.parse(JSON.stringify(Answer.projection.fold(answer, event)))),
      Answer.projection.initial
    ))
const partsOf = (run) => Effect.map(answerOf(run), Answer.parts)

it.effect("no finished call or tool runs again, wherever the worker is lost", () =>
  Effect.tap(
    TestTask.crashAfterEachStep(Effect.gen(function*() {
      const [look, send] = [toolOf("look"), toolOf("send", { needsApproval: true })]
      const { model, requests } = modelOf(
        [{ think: "First " }, { think: "look." }, "Looking.", calling(["look", { to: "a" }])],
        [calling(["send", { to: "b" }])],
        ["Sent.", done]
      )
      const run = yield* TestTask.start(ChatTask.make({ model, tools: [look.tool, send.tool], reasoning: true }), hello)
      const { interaction, reasonCode, suspendId } = yield* run.question
      expect([reasonCode, interaction])
        .toEqual(["TOOL_APPROVAL", { toolCallId: "2.1", toolName: "send", input: { to: "b" } }])
      expect((yield* partsOf(run)).at(-1)).toMatchObject({ state: "Waiting", suspendId })
      expect(send.uses).toEqual([])
      yield* run.answer("approve", { by: "boss", payload: { input: { to: "another" } } })

      const text = "Looking.\n\nSent."
      expect(yield* run.result).toEqual({ text, stopReason: "end_turn", usage: { outputTokens: 5 }, model: "test" })
      expect([requests.length, look.uses.length]).toEqual([3, 1])
      expect(send.uses).toMatchObject([{ to: "b", owner: "test", approvedBy: "boss", taskId: run.taskId }])
      expect(requests[2].rounds[1].toolCalls)
        .toEqual([{ id: "call_0", name: "send", input: { to: "b" }, output: "send b", isError: false }])
      expect((yield* answerOf(run)).text).toBe(text)
      expect(yield* partsOf(run)).toEqual([
        { _tag: "Reasoning", text: "First look." },
        { _tag: "Text", text: "Looking." },
        { _tag: "Tool", toolCallId: "1.1", toolName: "look", input: { to: "a" }, state: "Done", output: "look a" },
        { _tag: "Tool", toolCallId: "2.1", toolName: "send", input: { to: "b" }, state: "Done", output: "send b" },
        { _tag: "Text", text: "\n\nSent." }
      ])
    })),
    (places) => expect(places).toHaveLength(6)
  ))

it.scoped("a call that is cut is made again, and its text and reasoning are taken back", () =>
  Effect.gen(function*() {
    const begun = yield* Effect.makeLatch()
    const { tool } = toolOf("look")
    const chat = (...second) =>
      ChatTask.make({
        model: modelOf(["One.", calling(["look", { to: "a" }])], second).model,
        tools: [tool],
        reasoning: true,
        coalesce: 0
      })
    const run = yield* TestTask.start(chat({ think: "Old" }, "Cut", begun.open, Effect.never), hello)
    yield* begun.await
    while ((yield* answerOf(run)).text !== "One.\n\nCut") yield* Effect.yieldNow()
    yield* run.deploy(chat({ think: "New" }, "Two.", done))
    yield* run.result
    expect((yield* partsOf(run)).map((part) => part.text ?? part.state)).toEqual(["One.", "Done", "New", "\n\nTwo."])
  }))

it.scoped("a rejection, an expiry and each kind of failure go to the model, and the answer goes on", () =>
  Effect.gen(function*() {
    const send = toolOf("send", { needsApproval: ({ to }) => to !== "me" })
    const failing = (name, error) => toolOf(name, { handler: () => error }).tool
    const tools = [
      send.tool,
      failing("open", new Task.TaskFailure({ code: "CLOSED", message: "It is closed." })),
      failing("leak", Effect.die(new Error("secret")))
    ]
    const calls = [["send", { to: "a" }], ["send", { to: "b" }], ["send", { to: "me" }], ["send", { to: 1 }]]
    const { model, requests } = modelOf(
      [calling(...calls, ["open", { to: "" }], ["leak", { to: "" }], ["other", {}])],
      ["Over.", done]
    )
    const run = yield* TestTask.start(ChatTask.make({ model, tools, approvalTimeout: "1 hour" }), hello)
    yield* run.answer("reject", { payload: { reason: "Too late." } })
    yield* run.question
    yield* run.parked
    yield* TestClock.adjust("1 hour")
    yield* run.result

    const outputs = [
      "Not approved. Too late.",
      "Not approved. Nobody answered in time.",
      "send me",
      expect.stringMatching(/^The input does not fit: .*to/),
      "It is closed.",
      "The tool failed.",
      "There is no tool \"other\"."
    ]
    expect(requests[1].rounds[0].toolCalls.map(({ output }) => output)).toEqual(outputs)
    expect((yield* partsOf(run)).map((part) => part.state ?? part.text))
      .toEqual(["Rejected", "Rejected", "Done", "Failed", "Failed", "Failed", "Failed", "Over."])
    expect(send.uses.map(({ to }) => to)).toEqual(["me"])
    expect(JSON.stringify(yield* run.events)).not.toContain("secret")
  }).pipe(Effect.provide(Logger.remove(Logger.defaultLogger))))

it.scoped("newer code that needs no approval still waits for the open one, and a cancel stops the tool", () =>
  Effect.gen(function*() {
    const { model } = modelOf([calling(["send", { to: "a" }])])
    const [before, after] = [toolOf("send", { needsApproval: true }), toolOf("send")]
    const run = yield* TestTask.start(ChatTask.make({ model, tools: [before.tool] }), hello)
    yield* run.parked
    yield* run.deploy(ChatTask.make({ model, tools: [after.tool] }))
    yield* run.answer("reject")
    yield* Effect.repeat(Effect.zipRight(Effect.yieldNow(), partsOf(run)), { until: (parts) => parts.length > 1 })
    expect((yield* partsOf(run))[0].state).toBe("Rejected")

    const other = yield* TestTask.start(ChatTask.make({ model, tools: [before.tool] }), hello)
    yield* other.parked
    yield* other.cancel
    expect(yield* partsOf(other)).toEqual([expect.objectContaining({ state: "Stopped" })])
    expect(before.uses).toEqual([])
  }))

it.scoped("a model that never ends its calls is stopped at maxRounds, and its reasoning is not sent unasked", () =>
  Effect.gen(function*() {
    const { tool, uses } = toolOf("look", { input: z.object({ to: z.string() }) })
    const { model, requests } = modelOf([{ think: "Private" }, "Again.", calling(["look", { to: "a" }])])
    const run = yield* TestTask.start(ChatTask.make({ model, tools: [tool], maxRounds: 3 }), hello)
    expect(yield* run.result).toMatchObject({ stopReason: "max_rounds", text: "Again.\n\nAgain.\n\nAgain." })
    expect([requests.length, uses.length]).toEqual([3, 2])
    expect(requests[0].tools[0].jsonSchema).toMatchObject({ type: "object", required: ["to"] })
    expect(JSON.stringify(yield* run.events)).not.toContain("Private")
  }))

it.scoped("without streaming, a failure in a later round brings all text so far", () =>
  Effect.gen(function*() {
    const { model } = modelOf(["One.", calling(["look", { to: "a" }])], ["Two"])
    const task = ChatTask.make({ model, tools: [toolOf("look").tool] })
    const run = yield* TestTask.start(task, { ...hello, stream: false })
    expect(yield* Effect.flip(run.result)).toMatchObject({ code: "LLM_INCOMPLETE", retryable: true })
    expect((yield* answerOf(run)).text).toBe("One.\n\nTwo")
  }).pipe(Effect.provide(Logger.remove(Logger.defaultLogger))))

it.scopedLive("the scripted model calls the tool that a message names, and says that it is scripted", () =>
  Effect.gen(function*() {
    const { tool, uses } = toolOf("save_note")
    const task = ChatTask.make({ model: ScriptedModel.make({ pace: 0 }), tools: [tool], reasoning: true })
    const run = yield* TestTask.start(task, { messages: [{ role: "user", content: "Save a note" }] })
    expect((yield* run.result).text).toMatch(/^This is a scripted reply.*`save_note` has run/s)
    expect((yield* partsOf(run)).map(({ _tag }) => _tag)).toEqual(["Reasoning", "Text", "Tool", "Reasoning", "Text"])
    expect(uses).toMatchObject([{ to: "Save a note" }])
  }))

it.scoped("a bad tool or image is refused at once", () =>
  Effect.gen(function*() {
    const { model } = modelOf([done])
    const { tool } = toolOf("look")
    expect(() => toolOf("two words")).toThrow("needs a name")
    expect(() => toolOf("look", { input: Schema.String })).toThrow("must be an object")
    expect(() => toolOf("look", { input: { "~standard": { validate: (value) => ({ value }) } } })).toThrow("jsonSchema")
    expect(() => ChatTask.make({ model, tools: [tool, tool] })).toThrow("Two tools")
    expect(() => ChatTask.make({ model, maxRounds: 0 })).toThrow("maxRounds")
    const png = { mediaType: "image/png", data: "AAEC" }
    const bad = [["assistant", png], ["user", { ...png, data: "data:,AA" }], ["user", { ...png, mediaType: "text/x" }]]
    for (const [role, image] of bad) {
      const start = TestTask.start(ChatTask.make({ model }), { messages: [{ role, content: "a", images: [image] }] })
      expect((yield* Effect.flip(start)).message).toContain("does not fit")
    }
  }))
