import { TaskEvent } from "@effect-taskbridge/client"
import { aiChatTask } from "@effect-taskbridge/llm/ai-sdk"
import { Answer } from "@effect-taskbridge/llm/client"
import { ChatTask, Tool } from "@effect-taskbridge/llm/server"
import { createClient } from "@effect-taskbridge/promise"
import { TaskChatTransport } from "@effect-taskbridge/promise/ai-sdk"
import { readUIMessageStream } from "ai"
import { Effect, Schema, Stream } from "effect"
import { expect, it } from "vitest"
import { serverOn } from "../../server/test/support/server.js"
import { backendWith } from "../../server/test/support/storedTasks.js"
import { eventually } from "../../server/test/support/wire.js"
import sample from "./samples/chats-v1.json" with { type: "json" }

const open = async (context, stored, task) => {
  const { api, url } = await serverOn(backendWith([stored]))(context, { tasks: [task] })
  const client = createClient({ baseUrl: url, token: "ann" })
  context.onTestFinished(client.close)
  /** Gives the events that follow the stored ones. */
  const approve = async () => {
    await api.act(stored.record.taskId, stored.events.at(-1).payload.suspendId, "approve")
    const events = await api.events(stored.record.taskId)
    expect(events.slice(0, stored.events.length)).toEqual(stored.events)
    return events.slice(stored.events.length)
  }
  return { approve, client }
}

it("a stored answer of the AI SDK is found by its chat, shown whole, and goes on after its approval", async (t) => {
  const endings = []
  const task = aiChatTask({
    onFinish: (ending) => endings.push(ending),
    stream: async function*() {
      yield { type: "tool-output-available", toolCallId: "b", output: "Booked" }
      yield { type: "finish" }
    }
  })
  const { approve, client } = await open(t, sample.aiSdk, task)
  const before = [{ type: "step-start" }, { type: "text", text: "One moment." }]
  const call = { type: "tool-book", toolCallId: "b", input: { room: 7 } }

  const stream = await new TaskChatTransport({ client }).reconnectToStream({ chatId: "c1" })
  let shown
  for await (shown of readUIMessageStream({ stream, terminateOnError: true }));
  expect(shown).toMatchObject({ id: "m1", parts: [...before, { ...call, state: "approval-requested" }] })

  expect((await approve()).map(({ payload, type }) => payload.data?.type ?? type))
    .toEqual(["TASK_ACTION_ACCEPTED", "tool-approval-response", "tool-output-available", "finish", "TASK_COMPLETED"])
  const parts = [...before, { ...call, output: "Booked", approval: { id: "a1", approved: true } }]
  await eventually(() => expect(endings).toMatchObject([{ chatId: "c1", message: { id: "m1", parts } }]))
})

it("a stored chat with tools goes on after its approval, and so does the Answer that a page had stored", async (t) => {
  const toolOf = (name) =>
    Tool.make({ name, description: name, input: Schema.Struct({}), handler: () => Effect.succeed("today") })
  const model = {
    name: "test",
    stream: ({ rounds }) => Stream.make(JSON.stringify(rounds[0].native), { stopReason: "end_turn", usage: {} })
  }
  const { approve } = await open(t, sample.tools, ChatTask.make({ model, tools: ["look", "send"].map(toolOf) }))
  const events = await approve()
  const text = "Looking.\n\n{\"signature\":\"s\"}"
  expect(events.at(-1).payload.result)
    .toEqual({ text, stopReason: "end_turn", usage: { outputTokens: 4 }, model: "test" })

  const answer = events.reduce(
    (answer, event) => Answer.projection.fold(answer, TaskEvent.fromEnvelope(event)),
    Schema.decodeUnknownSync(Answer.Answer)(sample.answer)
  )
  expect(answer).toMatchObject({ status: "Completed", text })
  expect(Answer.parts(answer)).toMatchObject([
    { _tag: "Reasoning", text: "Hm." },
    { _tag: "Text", text: "Looking." },
    { toolName: "look", state: "Done", output: "sample" },
    { toolName: "send", state: "Done", output: "today" },
    { _tag: "Text" }
  ])
})
