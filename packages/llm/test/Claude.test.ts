import { Claude, ModelConfig, Tool } from "@effect-taskbridge/llm/server"
import { ConfigProvider, Effect, Redacted, Schema, Stream } from "effect"
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest"
import { hello, serveChat } from "./support/chat.js"
import { startMessagesApi } from "./support/messagesApi.js"

const key = "made-up-key-7f3a"
const settings = { apiKey: Redacted.make(key), model: "test-model" }

// The SDK is to find none of the surrounding environment's settings.
beforeEach(() => {
  vi.unstubAllEnvs()
  for (const name of Object.keys(process.env)) if (name.startsWith("ANTHROPIC_")) delete process.env[name]
})

const provider = async (onCall?) => {
  const api = await startMessagesApi(onCall)
  onTestFinished(api.stop)
  return api
}

const setUp = async (onCall?, options = {}) => {
  const api = await provider(onCall)
  const model = await Effect.runPromise(Claude.make({ ...settings, url: api.url }))
  return { api, ...await serveChat({ model, retryDelay: 1, ...options }) }
}

describe("Claude", () => {
  it("sends the conversation once, and gives the text, stop reason and usage", async () => {
    const { api, ask } = await setUp((call) => call.say("Good ", "day").finish("max_tokens"), { system: "Be brief." })
    const messages = [...hello.messages, { role: "assistant", content: "Hi" }, { role: "user", content: "Again" }]
    expect(await ask({ messages })).toMatchObject({
      text: "Good day",
      result: { text: "Good day", stopReason: "max_tokens", usage: { inputTokens: 11, outputTokens: 7 } }
    })
    expect(api.calls).toHaveLength(1)
    expect(api.calls[0].path).toBe("/v1/messages")
    expect(api.calls[0].headers).toMatchObject({ "x-api-key": key, "anthropic-version": "2023-06-01" })
    expect(api.calls[0].body)
      .toEqual({ model: "test-model", max_tokens: 4096, stream: true, system: "Be brief.", messages })
  })

  it("passes over pings, other deltas and unknown events", async () => {
    const { ask } = await setUp((call) =>
      call.say("a").event("ping").event("novel", { text: "no" }).raw("event: odd\ndata: no JSON\n\n: comment\n\n")
        .event("content_block_start", { index: 1, content_block: { type: "thinking", thinking: "" } })
        .event("content_block_delta", { index: 1, delta: { type: "thinking_delta", thinking: "no" } })
        .event("content_block_delta", { index: 1, delta: { type: "novel_delta", text: "no" } })
        .say("b").finish()
    )
    expect(await ask()).toMatchObject({ text: "ab", result: { text: "ab" } })
  })

  it("gets tools and images, and its signed reasoning back with the tools' results", async () => {
    const api = await provider((call, index) =>
      index > 0 ? call.say("It is 4.").finish() : call.raw("")
        .block(
          { type: "thinking", thinking: "" },
          { type: "thinking_delta", thinking: "Add them." },
          { type: "signature_delta", signature: "signed" }
        )
        .block({ type: "redacted_thinking", data: "sealed" })
        .use("toolu_1", "double", "{\"n\": 2}").use("toolu_2", "nothing", "").finish("tool_use")
    )
    const model = await Effect.runPromise(Claude.make({ ...settings, url: api.url, thinking: 1024 }))
    const input = Schema.Struct({ n: Schema.Number })
    const tools = [
      Tool.make({ name: "double", description: "Doubles.", input, handler: ({ n }) => Effect.succeed({ n: 2 * n }) }),
      Tool.make({ name: "nothing", description: "Rests.", input: Schema.Struct({}), handler: () => Effect.void })
    ]
    const { ask } = await serveChat({ model, tools, reasoning: true })
    const images = [{ mediaType: "image/png", data: "AAEC" }]
    const { events, result } = await ask({ messages: [{ role: "user", content: "", images }] })

    expect(result).toMatchObject({ text: "It is 4.", usage: { inputTokens: 22, outputTokens: 14 } })
    expect(events.filter(({ payload }) => payload.name === "reasoning").map((_) => _.payload.data))
      .toEqual(["Add them."])
    expect(JSON.stringify(events)).not.toMatch(/signed|sealed/)
    expect(api.calls[1].body).toMatchObject({
      thinking: { type: "enabled", budget_tokens: 1024 },
      tools: [
        { name: "double", description: "Doubles.", input_schema: { type: "object", required: ["n"] } },
        { name: "nothing", input_schema: { type: "object" } }
      ]
    })
    expect(api.calls[1].body.messages).toEqual([{
      role: "user",
      content: [{ type: "image", source: { type: "base64", media_type: "image/png", data: "AAEC" } }]
    }, {
      role: "assistant",
      content: [
        { type: "thinking", thinking: "Add them.", signature: "signed" },
        { type: "redacted_thinking", data: "sealed" },
        { type: "tool_use", id: "toolu_1", name: "double", input: { n: 2 } },
        { type: "tool_use", id: "toolu_2", name: "nothing", input: {} }
      ]
    }, {
      role: "user",
      content: [
        { type: "tool_result", tool_use_id: "toolu_1", content: "{\"n\":4}", is_error: false },
        { type: "tool_result", tool_use_id: "toolu_2", content: "null", is_error: false }
      ]
    }])
  })

  it.each([["max_tokens", { result: { stopReason: "max_tokens" } }], ["tool_use", { code: "LLM_INCOMPLETE" }]])(
    "runs no tool whose input is cut short by %s",
    async (stopReason, outcome) => {
      const handler = vi.fn(() => Effect.void)
      const tools = [Tool.make({ name: "rest", description: "Rests.", input: Schema.Struct({}), handler })]
      const { ask } = await setUp((call) => call.use("toolu_1", "rest", "{\"for").finish(stopReason), { tools })
      expect(await ask()).toMatchObject(outcome)
      expect(handler).not.toHaveBeenCalled()
    }
  )

  it("joins a character that is split between two packets", async () => {
    const delta = JSON.stringify({ type: "content_block_delta", delta: { type: "text_delta", text: "😀" } })
    const bytes = Buffer.from(`event: content_block_delta\r\ndata: ${delta}\r\n\r\n`)
    const middle = bytes.indexOf("😀") + 2
    const { api, firstDelta, outcome, start } = await setUp((call) => call.say("a").raw(bytes.subarray(0, middle)))
    const taskId = await start()
    await firstDelta(taskId)
    api.calls[0].raw(bytes.subarray(middle)).finish()
    expect((await outcome(taskId)).result.text).toBe("a😀")
  })

  it("completes at message_stop even if the response stays open", async () => {
    const { api, ask } = await setUp((call) => call.say("a").event("message_stop"))
    expect((await ask()).result.text).toBe("a")
    await api.calls[0].closed
  })

  it.each([
    ["an error event", (call) => call.breakOff(), "LLM_UNAVAILABLE"],
    ["an end without message_stop", (call) => call.response.end(), "LLM_INCOMPLETE"],
    [
      "an end just after the stop reason",
      (call) => call.event("message_delta", { delta: { stop_reason: "end_turn" } }).response.end(),
      "LLM_INCOMPLETE"
    ],
    ["a cut connection", (call) => call.response.socket.end(), "LLM_INCOMPLETE"],
    ["a broken delta", (call) => call.raw("event: content_block_delta\ndata: {\n\n").finish(), "LLM_INCOMPLETE"]
  ])("fails at %s, keeps the partial text and does not call again", async (_, fault, code) => {
    const { api, firstDelta, outcome, start } = await setUp((call) => call.say("Half "))
    const taskId = await start()
    await firstDelta(taskId)
    fault(api.calls[0])
    expect(await outcome(taskId)).toMatchObject({ type: "TASK_FAILED", code, retryable: true, text: "Half " })
    expect(api.calls).toHaveLength(1)
  })

  it("fails at a stall and aborts the request", async () => {
    const { api, ask } = await setUp((call) => call.say("Half "), { stallTimeout: 2500 })
    expect(await ask()).toMatchObject({ code: "LLM_STALLED", text: "Half " })
    await api.calls[0].closed
  })

  it("gives each ping as a sign of life", async () => {
    const api = await provider((call) => call.event("ping").event("ping").event("ping").response.end())
    const model = await Effect.runPromise(Claude.make({ ...settings, url: api.url }))
    // Two more come from the events that begin the response.
    expect([...await Effect.runPromise(Stream.runCollect(model.stream(hello)))]).toEqual(["", "", "", "", ""])
  })

  it.each([[401, "LLM_UNAUTHORIZED"], [403, "LLM_UNAUTHORIZED"], [400, "LLM_REJECTED"], [404, "LLM_REJECTED"]])(
    "fails for good at %i",
    async (status, code) => {
      const { api, ask } = await setUp((call) => call.refuse(status))
      expect(await ask()).toMatchObject({ code, retryable: false, message: expect.stringContaining(String(status)) })
      expect(api.calls).toHaveLength(1)
    }
  )

  it.each([
    ["429", (call) => call.refuse(429)],
    ["500", (call) => call.refuse(500)],
    ["529", (call) => call.refuse(529)],
    ["a reset", (call) => call.response.destroy()],
    ["an overload before any text", (call) => call.breakOff()]
  ])("calls again after %s", async (_, fault) => {
    const { api, ask } = await setUp((call, index) => index < 2 ? fault(call) : call.say("Done").finish())
    expect(await ask()).toMatchObject({ deltas: ["Done"], result: { text: "Done" } })
    expect(api.calls).toHaveLength(3)
  })

  const usageLimit = "You have reached your specified API usage limits. You will regain access on 2031-01-01."

  it.each([
    ["a 400 for a usage limit", (call) => call.refuse(400, usageLimit), "2031"],
    ["a 400 for the credit", (call) => call.refuse(400, "Your credit balance is too low to go on."), "too low"],
    ["a 402", (call) => call.refuse(402, "The card has lapsed."), "card"],
    ["a 429 for a usage limit", (call) => call.refuse(429, usageLimit), "2031"],
    ["an error event", (call) => call.breakOff("billing_error", "The card has lapsed."), "card"]
  ])("warns the operator at %s, and neither blames the user nor shows the account", async (_, fault, words) => {
    const { api, ask, logs } = await setUp(fault)
    const { code, message, retryable } = await ask()
    expect([code, retryable, api.calls.length]).toEqual(["LLM_UNAUTHORIZED", false, 1])
    expect(message).toMatch(/spending limit.*operator/)
    expect(message).not.toMatch(new RegExp(`conversation|API key|${words}`))
    expect(logs.filter((line) => line.includes("level=WARN") && line.includes(words))).toHaveLength(1)
  })

  it("warns the operator of any other refusal too, with the provider's request id", async () => {
    const { ask, logs } = await setUp((call) => call.refuse(400, "Words that are new", { "request-id": "req_7" }))
    expect((await ask()).code).toBe("LLM_REJECTED")
    expect(logs.join("\n")).toMatch(/level=WARN(?=.*Words that are new).*req_7/)
  })

  it("does not blame the conversation for an unknown model", async () => {
    const { ask } = await setUp((call) => call.refuse(404, "model: test-model"))
    expect((await ask()).message).not.toContain("conversation")
  })

  it("tells the operator why the provider could not be reached", async () => {
    const { ask, logs } = await setUp((call) => call.response.socket.resetAndDestroy(), { retries: 0 })
    expect((await ask()).code).toBe("LLM_UNAVAILABLE")
    expect(logs.join("\n")).toMatch(/level=WARN.*ECONNRESET/)
  })

  it.each([
    [409, {}, 4, true],
    [400, { "x-should-retry": "true" }, 4, true],
    [429, { "x-should-retry": "false" }, 1, false],
    [500, { "x-should-retry": "false" }, 1, false],
    [429, { "retry-after-ms": "61000", "retry-after": "0" }, 1, true],
    [429, { "retry-after-ms": "1", "retry-after": "99" }, 4, true]
  ])("follows the SDK's rule for %i with %j", async (status, headers, calls, retryable) => {
    const { api, ask } = await setUp((call) => call.refuse(status, "No", headers))
    expect([(await ask()).retryable, api.calls.length]).toEqual([retryable, calls])
  })

  it("waits as long as Retry-After asks", async () => {
    const { api, ask } = await setUp((call, index) =>
      index === 0 ? call.refuse(429, "Slow down", { "retry-after": "1" }) : call.say("Done").finish()
    )
    expect((await ask()).text).toBe("Done")
    expect(api.calls[1].at - api.calls[0].at).toBeGreaterThanOrEqual(995)
  })

  it("gives up at once when Retry-After names a distant date", async () => {
    const date = new Date(Date.now() + 3_600_000).toUTCString()
    const { api, ask } = await setUp((call) => call.refuse(429, "Slow down", { "retry-after": date }))
    expect(await ask()).toMatchObject({ code: "LLM_RATE_LIMITED", message: expect.stringContaining("Slow down") })
    expect(api.calls).toHaveLength(1)
  })

  it.each([["before the response", []], ["in the middle", ["Half "]]])("aborts on a cancel %s", async (_, said) => {
    const { api, bridge, firstDelta, outcome, run, start } = await setUp((call) => call.say(...said))
    const taskId = await start()
    const call = await api.call(0)
    if (said.length > 0) await firstDelta(taskId)
    await run(bridge.cancel(taskId))
    await call.closed
    expect(await outcome(taskId)).toMatchObject({ type: "TASK_CANCELLED", deltas: said })
  })

  it.each([
    ["a 401", (call) => call.refuse(401, `Bad key ${key}`)],
    ["a 400", (call) => call.refuse(400, `Bad key ${key}`)],
    ["an error event", (call) => call.say("a").breakOff("api_error", `Bad key ${key}`)]
  ])("keeps the key out of events and logs when %s quotes it", async (_, fault) => {
    const { ask, logs } = await setUp(fault)
    const { events, type } = await ask()
    expect(type).toBe("TASK_FAILED")
    expect(logs.join()).toContain("A task failed")
    expect(JSON.stringify([events, logs])).not.toContain(key)
  })

  it("does not take the key along a redirect", async () => {
    const other = await provider((call) => call.finish())
    const { ask } = await setUp((call) => call.refuse(307, "Moved", { location: `${other.url}/v1/messages` }))
    expect((await ask()).code).toBe("LLM_REJECTED")
    expect(other.calls).toEqual([])
  })

  it("is not steered by the SDK's variables", async () => {
    const other = await provider((call) => call.finish())
    vi.stubEnv("ANTHROPIC_BASE_URL", other.url)
    vi.stubEnv("ANTHROPIC_AUTH_TOKEN", "stray")
    vi.stubEnv("ANTHROPIC_CUSTOM_HEADERS", "x-extra: stray\nx-api-key: stray")
    const { api, ask } = await setUp((call) => call.say("a").finish())
    await ask()
    expect(api.calls[0].headers["x-api-key"]).toBe(key)
    expect(JSON.stringify(api.calls[0].headers)).not.toContain("stray")
  })

  it.each([
    [{ apiKey: Redacted.make("two\nlines") }, /printable ASCII/],
    [{ model: " " }, /must not be empty/],
    [{ url: "127.0.0.1:1" }, /http:\/\//],
    [{ url: "http://me:secret@127.0.0.1:1" }, /no credentials/],
    [{ maxTokens: 0 }, /maxTokens/]
  ])("refuses the option %j", async (option, words) => {
    const error = await Effect.runPromise(
      Effect.flip(Claude.make({ ...settings, url: "http://127.0.0.1:1", ...option }))
    )
    expect(error).toMatchObject({ _tag: "SetupError", message: expect.stringMatching(words) })
  })
})

describe("ModelConfig", () => {
  const load = (values) =>
    Effect.withConfigProvider(ModelConfig.load, ConfigProvider.fromMap(new Map(Object.entries(values))))

  it("takes the scripted model unless a key is set", async () => {
    const model = await Effect.runPromise(load({ TASKBRIDGE_LLM_API_KEY: " ", TASKBRIDGE_LLM_MODEL: "test-model" }))
    expect(model.name).toBe("scripted")
  })

  it("takes Claude at the given URL when a key is set", async () => {
    const api = await provider((call) => call.say("a").finish())
    const model = await Effect.runPromise(
      load({ TASKBRIDGE_LLM_API_KEY: key, TASKBRIDGE_LLM_MODEL: "test-model", TASKBRIDGE_LLM_URL: `${api.url}/` })
    )
    expect((await (await serveChat({ model })).ask()).result).toMatchObject({ text: "a", model: "test-model" })
    expect(api.calls[0].path).toBe("/v1/messages")
  })

  it("has Claude reason if it is told to, and refuses a budget that the API would", async () => {
    const api = await provider((call) => call.say("a").finish())
    const values = { TASKBRIDGE_LLM_API_KEY: key, TASKBRIDGE_LLM_MODEL: "test-model", TASKBRIDGE_LLM_URL: api.url }
    const model = await Effect.runPromise(load({ ...values, TASKBRIDGE_LLM_THINKING: "adaptive" }))
    await (await serveChat({ model })).ask()
    expect(api.calls[0].body.thinking).toEqual({ type: "adaptive", display: "summarized" })
    for (const TASKBRIDGE_LLM_THINKING of ["yes", "1023", "4096"]) {
      const refusal = await Effect.runPromise(Effect.flip(load({ ...values, TASKBRIDGE_LLM_THINKING })))
      expect(refusal.message).toContain("thinking must be")
    }
  })

  it("asks for the model when only the key is set", async () => {
    const values = { TASKBRIDGE_LLM_API_KEY: key, TASKBRIDGE_LLM_URL: "http://127.0.0.1:1" }
    expect((await Effect.runPromise(Effect.flip(load(values)))).message).toContain("TASKBRIDGE_LLM_MODEL")
  })
})
