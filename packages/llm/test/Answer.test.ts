import { Projection, TaskEvent } from "@effect-taskbridge/client"
import { Answer, Chat } from "@effect-taskbridge/llm/client"
import { Model } from "@effect-taskbridge/llm/server"
import { Effect, Mailbox, Stream } from "effect"
import { expect, it } from "vitest"
import { hello, serveChat } from "./support/chat.js"

const setUp = async () => {
  const pieces = Effect.runSync(Mailbox.make())
  const chat = await serveChat({ model: Model.fromText("test", () => Mailbox.toStream(pieces)), coalesce: 0 })
  const collect = (stream) => chat.run(Effect.map(Stream.runCollect(stream), Array.from))
  return { ...chat, pieces, collect, say: (...texts) => chat.run(pieces.offerAll(texts)) }
}

it.each(["mux", "ws", "sse", "poll"])("deltas gives each piece once over %s, every time it is run", async (name) => {
  const { collect, pieces, run, say, start } = await setUp()
  await say("a ", "😀\n", " b")
  await run(pieces.end)
  const deltas = Answer.deltas(await start(), { transports: [name] })
  expect(await collect(Stream.take(deltas, 2))).toEqual(["a ", "😀\n"])
  expect(await collect(deltas)).toEqual(["a ", "😀\n", " b"])
})

it("an answer that is not streamed comes as one piece", async () => {
  const { bridge, collect, pieces, run, say, start } = await setUp()
  await say("a", "b")
  await run(pieces.end)
  const taskId = await start({ ...hello, stream: false })
  expect(await collect(Answer.deltas(taskId))).toEqual(["ab"])
  expect((await collect(Projection.observe(taskId, Answer.projection))).at(-1).text).toBe("ab")
  expect((await run(bridge.result(taskId, { schema: Chat.Result }))).text).toBe("ab")
})

it.each([
  ["Failed", "TaskFailedError", ({ pieces }) => pieces.fail("broken")],
  ["Cancelled", "TaskCancelledError", ({ bridge }, taskId) => bridge.cancel(taskId)]
])("a task that has %s keeps its text", async (status, tag, end) => {
  const chat = await setUp()
  const taskId = await chat.start()
  await chat.say("Half")
  await chat.firstDelta(taskId)
  await chat.run(end(chat, taskId))
  await chat.outcome(taskId)
  expect(await chat.collect(Stream.catchAll(Answer.deltas(taskId), (_) => Stream.make(_._tag)))).toEqual(["Half", tag])
  const states = await chat.collect(Projection.observe(taskId, Answer.projection))
  expect(states.at(-1)).toMatchObject({ status, text: "Half" })
})

it("the projection gives the stored text first, and goes on with no word lost or doubled", async () => {
  const { collect, pieces, run, say, start } = await setUp()
  const states = Projection.observe(await start(), Answer.projection)
  await say("one ", "two ")
  await collect(Stream.takeUntil(states, ({ text }) => text === "one two "))
  await say("three")
  await run(pieces.end)
  const resumed = await collect(states)
  expect(resumed[0]).toMatchObject({ status: "Running", text: "one two " })
  expect(resumed.at(-1)).toMatchObject({ status: "Completed", text: "one two three" })
  expect(await collect(states)).toEqual([resumed.at(-1)])
})

it("warnings are no part of the text", () => {
  const event = TaskEvent.fromEnvelope({ type: "TASK_MESSAGE", payload: { message: "Slow", level: "warning" } })
  expect(Answer.projection.fold(Answer.projection.initial, event).text).toBe("")
})
