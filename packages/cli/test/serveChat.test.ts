import { expect, it } from "vitest"
import { startMessagesApi } from "../../llm/test/support/messagesApi.js"
import { envelopes, launch, taskbridge } from "./support/cli.js"

const key = "made-up-key-90be"

/** Asks a `serve` of its own one question. */
const ask = async (env: Record<string, string>) => {
  const server = launch(["serve", "--port", "0"], env)
  const [, url] = await server.until(/Listening on (.*)\n/)
  const input = JSON.stringify({ messages: [{ role: "user", content: "Hello" }] })
  const { stdout } = await taskbridge(["start", "llm.chat", "--input", input, "--watch", "--json", "--url", url])
  server.child.kill("SIGTERM")
  const events = envelopes(stdout)
  const text = events.filter(({ type }) => type === "TASK_MESSAGE").map(({ payload }) => payload.message).join("")
  return { text, result: events.at(-1).payload.result, stdout, server: await server.ended }
}

it.concurrent("llm.chat is scripted without a key, and says so", async () => {
  const { result, server, text } = await ask({ TASKBRIDGE_LLM_MODEL: "test-model" })
  expect(text).toMatch(/^This is a scripted reply/)
  expect(result).toMatchObject({ text, model: "scripted" })
  expect(server.stderr).toContain("llm.chat gives scripted replies")
})

it.concurrent("llm.chat calls the Messages API with a key, and never prints it", async ({ onTestFinished }) => {
  const api = await startMessagesApi((call) => call.say("Good ", "day").finish())
  onTestFinished(api.stop)
  const seen = await ask({
    TASKBRIDGE_LLM_API_KEY: key,
    TASKBRIDGE_LLM_MODEL: "test-model",
    TASKBRIDGE_LLM_URL: api.url
  })
  expect(seen).toMatchObject({ text: "Good day", result: { text: "Good day", model: "test-model" } })
  expect(api.calls.map(({ headers }) => headers["x-api-key"])).toEqual([key])
  expect(JSON.stringify(seen)).not.toContain(key)
})

it.concurrent("serve refuses a key without a model", async () => {
  const env = { TASKBRIDGE_LLM_API_KEY: key, TASKBRIDGE_LLM_URL: "http://127.0.0.1:1" }
  expect(await taskbridge(["serve", "--port", "0"], env))
    .toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining("TASKBRIDGE_LLM_MODEL must name") })
})
