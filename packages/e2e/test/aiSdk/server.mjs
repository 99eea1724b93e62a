// An AI SDK app's server. Its mock model, its tools and its database are the test's, over loopback.
import { createTaskServer } from "@effect-taskbridge/promise-server"
import { aiChatTask } from "@effect-taskbridge/promise-server/ai-sdk"
import * as ai from "ai"
import * as mocks from "ai/test"
import { createServer } from "node:http"
import { createInterface } from "node:readline"
import { Readable } from "node:stream"
import { z } from "zod"

const [data, port, test] = process.argv.slice(2)
const post = (path, body, signal) => fetch(test + path, { method: "POST", body: JSON.stringify(body), signal })

async function* partsOf({ body }) {
  const input = Readable.fromWeb(body)
  const lines = createInterface({ input })
  input.on("error", () => lines.close())
  for await (const line of lines.on("error", () => {})) yield JSON.parse(line)
}

const modelFor = (chatId) =>
  new (mocks.MockLanguageModelV4 ?? mocks.MockLanguageModelV3)({
    doStream: async ({ abortSignal, prompt }) => ({
      stream: ReadableStream.from(partsOf(await post(`/model?${chatId}`, prompt, abortSignal)))
    })
  })

const toolsFor = (chatId) => {
  const inputSchema = z.object({ city: z.string() })
  const run = (name) => (input) => post(`/tool?${chatId}`, { name, input }).then(() => `${name} ${input.city}`)
  return {
    weather: ai.tool({ inputSchema, execute: run("weather") }),
    book: ai.tool({ inputSchema, needsApproval: true, execute: run("book") }),
    // The page runs this one.
    locate: ai.tool({ inputSchema: z.object({}) })
  }
}

const chat = aiChatTask({
  stream: async ({ body, chatId, messages, signal }) => {
    await post(`/asked?${chatId}`, { body, messages })
    const settings = { model: modelFor(chatId), tools: toolsFor(chatId), stopWhen: ai.stepCountIs(5) }
    const agent = new ai.ToolLoopAgent(settings)
    if (body.agent) return ai.createAgentUIStream({ agent, uiMessages: messages, abortSignal: signal })
    const prompt = await ai.convertToModelMessages(messages)
    return ai.streamText({ ...settings, messages: prompt, abortSignal: signal, onError: () => {} })
      .toUIMessageStream({ sendSources: true })
  },
  onFinish: ({ chatId, message, status }) => post(`/finished?${chatId}`, { message, status })
})

const tasks = await createTaskServer({
  tasks: [chat],
  authenticate: () => ({ owner: "user" }),
  backend: { data },
  origins: [test]
})
createServer(tasks.middleware).on("upgrade", tasks.upgrade)
  .listen(Number(port), "127.0.0.1", () => console.log(`Listening on Node ${process.version}`))
