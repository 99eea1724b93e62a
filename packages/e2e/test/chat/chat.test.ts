import { get } from "node:http"
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest"
import { startMessagesApi } from "../../../llm/test/support/messagesApi.js"
import { launchChromium } from "../support/chromium.js"
import { freePort } from "../support/port.js"
import { buildChat, chatOn, eventually, rendered, startChat } from "./support.js"

const key = "made-up-key-51c9"
let api, browser, server, settings

beforeAll(async () => {
  api = await startMessagesApi()
  settings = { TASKBRIDGE_LLM_API_KEY: key, TASKBRIDGE_LLM_MODEL: "test-model", TASKBRIDGE_LLM_URL: api.url }
  await buildChat()
  server = await startChat(settings)
  browser = await launchChromium()
})

afterAll(async () => {
  await browser?.close()
  await server?.stop()
  api?.stop()
})

const open = async ({ url = server.url, ...options } = {}) => {
  const context = await browser.newContext(options)
  const errors = []
  context.on("weberror", (error) => errors.push(error.error()))
  onTestFinished(async () => {
    await context.close()
    expect(errors).toEqual([])
  })
  const page = await context.newPage()
  await page.goto(url)
  const first = api.calls.length
  const chat = chatOn(page)
  const call = (index = 0) => api.call(first + index)
  /** Sends a message, and has the answer begin with "One ". */
  const begin = async () => {
    await chat.send("Count")
    const begun = (await call()).say("One ")
    await chat.shows("One ")
    return begun
  }
  /** Waits for the end, and checks the exact texts and the number of calls to the model. */
  const ends = async (texts, calls = 1) => {
    await chat.rests()
    expect(await chat.answers()).toEqual(texts.map(rendered))
    expect(api.calls.length - first).toBe(calls)
  }
  return { ...chat, page, context, call, begin, ends }
}

describe("a conversation", () => {
  it("is written by keyboard, shows markup as text, persists and goes to the model as history", async () => {
    const { call, ends, page, send, shows, thinking } = await open()
    const markup = "<img src=x onerror=\"document.title='x'\"><b>bold</b> & 😀"
    await page.getByText("test-model").waitFor()
    for (const pressed of ["a", "Shift+Enter", "b", "Enter"]) await page.keyboard.press(pressed)
    await thinking.waitFor()
    const first = (await call()).say("One ")
    await shows("One ")
    expect(await thinking.count()).toBe(0)
    first.say(markup).finish()
    await ends([`One ${markup}`])
    expect(await page.locator("article :not(p)").count()).toBe(0)

    await page.reload()
    await send("More")
    const second = await call(1)
    second.say("Two").finish("max_tokens")
    await ends([`One ${markup}`, "Two"], 2)
    expect(second.body.messages).toEqual([
      { role: "user", content: "a\nb" },
      { role: "assistant", content: `One ${markup}` },
      { role: "user", content: "More" }
    ])
    await page.getByText("Cut off at the length limit").waitFor()
    await eventually(() => page.evaluate(() => Object.keys(localStorage))).toEqual(["taskbridge-chat/conversation"])
  })

  it("with streaming off gets its answer in one piece", async () => {
    const { call, ends, page, send, toggle } = await open()
    const frames = []
    page.on("websocket", (socket) => socket.on("framereceived", ({ payload }) => frames.push(payload)))
    await toggle("Stream the answer")
    await send("Count")
    await call().then((call) => call.say("One ", "two").finish())
    await ends(["One two"])
    expect(frames.join().match(/TASK_(MESSAGE|COMPLETED)/g)).toEqual(["TASK_COMPLETED"])
  })

  it("scrolls along on a phone, until the reader scrolls up", async () => {
    const { begin, button, page, shows } = await open({ viewport: { width: 360, height: 640 } })
    const log = page.getByRole("log")
    const below = () => log.evaluate((_) => Math.round(_.scrollHeight - _.scrollTop - _.clientHeight))
    const lines = `${"w".repeat(100)}\n`.repeat(20)
    const call = (await begin()).say(lines)
    await shows(`One ${lines}`)
    await eventually(below).toBeLessThan(2)
    await log.evaluate((_) => void (_.scrollTop = 10))
    await button("Jump to latest").waitFor()
    call.say(lines).finish()
    await shows(`One ${lines}${lines}`)
    await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))))
    expect(await log.evaluate((_) => [_.scrollTop, _.scrollWidth <= 360])).toEqual([10, true])
    await button("Jump to latest").click()
    await eventually(below).toBeLessThan(2)
  })
})

describe("an answer", () => {
  it("shows Markdown and code as they come, loads no image, and can be copied and regenerated", async () => {
    const permissions = ["clipboard-read", "clipboard-write"]
    const { button, call, ends, page, rests, send } = await open({ permissions })
    const requests = []
    page.on("request", (request) => requests.push(request.url()))
    const copied = () => page.evaluate(() => navigator.clipboard.readText())
    const begun = `# Title\n\n![a cat](${api.url}/cat.png) [run](javascript:void(0))\n\n\`\`\`ts\nconst a`
    await send("Write")
    const first = (await call()).say(begun)
    await page.getByRole("heading", { name: "Title" }).waitFor()
    expect(await page.locator("pre .hljs-keyword").textContent()).toBe("const")
    first.say(" = 1\n```").finish()
    await rests()
    expect(await page.locator("article a").allTextContents()).toEqual(["Image: a cat"])
    expect([await page.locator("article img").count(), requests.filter((url) => url.includes("cat"))]).toEqual([0, []])
    await button("Copy the code").click()
    await eventually(copied).toBe("const a = 1\n")
    await button("Copy").click()
    await eventually(copied).toBe(`${begun} = 1\n\`\`\``)

    await button("Regenerate").click()
    const second = await call(1)
    second.say("Anew").finish()
    await ends(["Anew"], 2)
    expect(second.body.messages).toEqual(first.body.messages)
  })

  it("shows its reasoning and tools, and its approval outlasts a reload", async () => {
    const { button, call, ends, page, send } = await open()
    const states = () => page.locator(".tool .state").allTextContents()
    const card = page.getByRole("region", { name: "Approval" })
    await send("Note it")
    const first = (await call()).block({ type: "thinking" }, { type: "thinking_delta", thinking: "Two notes." })
    await page.getByText("Two notes.").waitFor()
    first.use("a", "count_words", `{"text":"one two"}`).use("b", "save_note", `{"text":"<b>Milk</b>"}`)
      .use("c", "save_note", `{"text":"Eggs"}`).finish("tool_use")
    await card.waitFor()
    await page.reload()
    await card.getByText("<b>Milk</b>").waitFor()
    await eventually(states).toEqual(["Done", "Needs approval"])
    await button("Approve").click()
    await card.getByText("Eggs").waitFor()
    await button("Reject").click()
    const second = await call(1)
    second.say("Noted.").finish()
    await ends(["Noted."], 2)
    expect(second.body.messages.at(-1).content.map(({ content }) => content))
      .toEqual([`{"words":2}`, `{"notes":["<b>Milk</b>"]}`, "Not approved."])
    await page.reload()
    await eventually(states).toEqual(["Done", "Done", "Rejected"])
    await page.getByText("Reasoning", { exact: true }).click()
    await page.getByText("Two notes.").waitFor()
  })
})

describe("a reload", () => {
  it("mid-answer shows the text so far with no network, and carries on", async () => {
    const { begin, ends, page, shows, toggle } = await open()
    const call = await begin()
    await toggle("Go offline")
    await page.reload()
    call.say("two ")
    await shows("One ")
    await toggle("Go offline")
    await shows("One two ")
    call.say("three").finish()
    await ends(["One two three"])
  })

  it("again and again while words pour in loses and doubles none", async () => {
    const { begin, ends, page } = await open()
    const call = await begin()
    const words = ["One "]
    const timer = setInterval(() => call.say(words[words.push(`${words.length} `) - 1]), 5)
    onTestFinished(() => clearInterval(timer))
    for (let round = 0; round < 3; round++) {
      await page.reload()
      await page.getByText(new RegExp(` ${words.length}\\b`)).waitFor()
    }
    clearInterval(timer)
    call.finish()
    await ends([words.join("")])
  })

  it("before the start is answered does not call the model twice", async () => {
    const { call, ends, page, send } = await open()
    await page.route("**/api/v1/tasks", (route) => route.fetch(), { times: 1 })
    await send("Count")
    const only = (await call()).say("One ")
    await page.reload()
    only.say("two").finish()
    await page.getByText("One two").waitFor()
    await ends(["One two"])
  })

  it("is not needed for a second tab to follow the same answer", async () => {
    const { begin, context, ends } = await open()
    const call = await begin()
    const tab = await context.newPage()
    await tab.goto(server.url)
    await chatOn(tab).shows("One ")
    call.say("two").finish()
    await chatOn(tab).shows("One two")
    await ends(["One two"])
  })
})

describe("the switches", () => {
  it("move a live answer to SSE, to polling, offline and back", async () => {
    const { begin, ends, isOn, page, shows, timeline, toggle } = await open()
    const sockets = []
    page.on("websocket", (socket) => sockets.push(socket))
    const requests = []
    page.on("request", (request) => requests.push(new URL(request.url()).pathname.split("/").at(-1)))
    const call = await begin()
    await isOn("WebSocket")
    const cursor = await page.locator("#cursor").textContent()

    await toggle("Block WebSocket")
    await isOn("SSE")
    await eventually(() => sockets.map((socket) => socket.isClosed())).toEqual([true])
    call.say("two ")
    await shows("One two ")
    expect(requests.at(-1)).toBe("stream")
    expect(Number(await page.locator("#cursor").textContent())).toBeGreaterThan(Number(cursor))

    await toggle("Block SSE")
    await isOn("Polling")
    call.say("three ")
    await shows("One two three ")
    expect(requests.at(-1)).toBe("events")

    const aborted = page.waitForEvent("requestfailed")
    await toggle("Go offline")
    await aborted
    await isOn("Offline")
    call.say("four ")
    await toggle("Go offline")
    await shows("One two three four ")

    await toggle("Block WebSocket")
    await isOn("WebSocket")
    call.say("five").finish()
    await ends(["One two three four five"])
    expect(await timeline()).toEqual(expect.arrayContaining(
      ["Connected over WebSocket", "Resumed over SSE", "Resumed over Polling", "Offline", "Resumed over WebSocket"]
    ))
  })
})

describe("stop", () => {
  it("keeps the partial text and aborts the provider's request", async () => {
    const { begin, button, ends, page } = await open()
    const call = await begin()
    await button("Stop").click()
    await call.closed
    await page.reload()
    await page.getByText("Stopped").waitFor()
    await ends(["One "])
  })

  it("works at once while offline, and reaches the server after a reload", async () => {
    const { begin, ends, field, page, toggle } = await open()
    const call = await begin()
    await toggle("Go offline")
    await field.press("Escape")
    await ends(["One "])
    await page.reload()
    expect(call.response.destroyed).toBe(false)
    await toggle("Go offline")
    await call.closed
    await ends(["One "])
  })
})

describe("an error", () => {
  it("at a start whose answers were all lost is retried with no second call", async () => {
    const { alert, button, call, ends, page, send, shows } = await open()
    await page.route("**/api/v1/tasks", (route) => route.fetch().then(() => route.abort()), { times: 4 })
    await send("Count")
    expect(await alert.textContent()).toBe("The server could not be reached.")
    await call().then((call) => call.say("One").finish())
    await button("Retry").click()
    await shows("One")
    await ends(["One"])
  })

  it("from the provider keeps the partial text, hides the key, and can be retried", async () => {
    const { alert, begin, button, call, ends, shows } = await open()
    await begin().then((call) => call.breakOff("overloaded_error", `Overloaded for ${key}`))
    await ends(["One "])
    expect(await alert.textContent()).toBe("The model broke off: Overloaded for <redacted>. Try again later.")
    await button("Retry").click()
    await call(1).then((call) => call.say("Anew").finish())
    await shows("Anew")
    await ends(["Anew"], 2)
    expect(await alert.count()).toBe(0)
    expect(server.output()).not.toContain(key)
  })

  it("after a server restart can be dismissed and retried, here on the labelled scripted model", async () => {
    const PORT = String(await freePort())
    const doomed = await startChat({ ...settings, PORT })
    onTestFinished(() => doomed.stop())
    const { alert, answers, begin, button, ends, page, rests } = await open({ url: doomed.url })
    await begin()
    await doomed.stop("SIGKILL")
    const successor = await startChat({ PORT })
    onTestFinished(() => successor.stop())
    await ends(["One "])
    expect(await alert.textContent()).toContain("no longer knows this task")
    await button("Dismiss").click()
    expect(await alert.count()).toBe(0)
    await button("Retry").click()
    await page.reload()
    await page.getByText("Scripted model, not an AI").waitFor()
    await rests()
    expect(await answers()).toEqual([expect.stringMatching(/^This is a scripted reply.*“Count”.*on the server\.$/s)])
  })
})

it("twelve tasks share one mux socket, and an approval outlasts a reload", async () => {
  const { button, isOn, page, toggle } = await open({ url: `${server.url}/#tasks` })
  const sockets = []
  await button("Run 12 tasks").click()
  const dialog = page.getByRole("dialog", { name: "Publish the report" })
  await dialog.waitFor()
  page.on("websocket", (socket) => sockets.push(new URL(socket.url()).pathname))
  await page.reload()
  await dialog.getByText("The report is ready. Publish it?").waitFor()
  await page.keyboard.press("Escape")
  await isOn("mux")
  expect(sockets).toEqual(["/api/v1/tasks/mux"])
  await toggle("Block WebSocket")
  await eventually(() => page.locator("#transport").textContent()).toMatch(/^(SSE|Polling)( \+ (SSE|Polling))?$/)
  await toggle("Block WebSocket")
  await isOn("mux")
  await button("Needs approval").click()
  await button("Approve").click()
  await eventually(() => page.locator(".job .state").allTextContents()).toEqual(Array(12).fill("Done"))
  expect(await page.getByRole("progressbar").evaluateAll((bars) => bars.map((_) => _.value))).toEqual(
    Array(12).fill(100)
  )
  expect(await dialog.count()).toBe(0)
})

it("the server answers only to its own name", async () => {
  const status = new Promise((resolve) =>
    get(server.url, { headers: { host: "other.test" } }, (_) => resolve(_.statusCode))
  )
  expect(await status).toBe(403)
})
