import { join } from "node:path"
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest"
import { launchChromium } from "../support/chromium.js"
import { root } from "../support/folder.js"
import { runProgram } from "../support/program.js"
import { startApp } from "./support.js"

let browser
beforeAll(async () => void (browser = await launchChromium()))
afterAll(() => browser?.close())

const eventually = (read) => expect.poll(read, { timeout: 45_000, interval: 20 })

const step = { type: "step-start" }
const text = (text, state = "done") => ({ type: "text", text, state })
const used = (toolCallId, name, city, more = {}) => (
  { type: `tool-${name}`, toolCallId, state: "output-available", input: { city }, output: `${name} ${city}`, ...more }
)
const approval = (fields = {}) => ({ approval: { id: expect.any(String), ...fields } })

describe.each([7, 6] as const)("useChat of ai %i", (version) => {
  let app
  beforeAll(async () => void (app = await startApp(version)))
  afterAll(() => app?.stop())

  /** Each is another device: it shares no storage. */
  const open = async (chat) => {
    const context = await browser.newContext()
    const errors = []
    context.on("weberror", (error) => errors.push(error.error()))
    onTestFinished(async () => {
      await context.close()
      expect(errors).toEqual([])
    })
    const page = await context.newPage()
    await page.goto(chat.url)
    const state = async () => JSON.parse(await page.locator("pre").textContent())
    const last = async () => (await state()).messages.at(-1)
    const call = (name, argument?) => page.evaluate(([name, _]) => void window.chat[name](_), [name, argument])
    await state()
    return {
      page,
      state,
      last,
      call,
      send: (text = "Hello") => call("sendMessage", { text }),
      /** Waits until the answer's last part is like this. */
      shows: (part) => eventually(async () => (await last())?.parts.at(-1)).toMatchObject(part),
      /** Waits until the page rests with exactly this answer to one message. */
      ends: (parts, roles = ["user", "assistant"]) =>
        eventually(async () => {
          const { error, messages, status } = await state()
          return [status, error, messages.map(({ role }) => role), messages.at(-1)?.parts]
        }).toEqual(["ready", undefined, roles, parts]),
      /** Answers the first open approval, once the page has it. */
      decide: async (approved, reason?) => {
        const asked = async () => (await last())?.parts.find(({ state }) => state === "approval-requested")
        await eventually(async () => Boolean(await asked()) && (await state()).status).toBe("ready")
        await call("addToolApprovalResponse", { id: (await asked()).approval.id, approved, reason })
      }
    }
  }

  const begin = async (query?) => {
    const chat = app.chat(query)
    const tab = await open(chat)
    await tab.send()
    return { chat, tab, first: await chat.call() }
  }

  /** Checks what the app was given to save, and how often the model and the tools were called. */
  const saves = async (chat, parts, { calls = 1, status = "completed", tools = [] } = {}) => {
    await eventually(() => chat.finished.at(-1)).toEqual({
      status,
      message: { id: expect.any(String), role: "assistant", parts }
    })
    expect([chat.calls.length, chat.tools.map(({ input, name }) => `${name} ${input.city}`)]).toEqual([calls, tools])
  }

  it("compiles with our types", async () => {
    const flags = "--noEmit --strict --exactOptionalPropertyTypes --skipLibCheck --module nodenext --types node"
    const tsc = join(root, "node_modules/typescript/bin/tsc")
    expect(await runProgram(process.execPath, [tsc, ...flags.split(" "), join(app.folder, "types.mts")])).toBe("")
  })

  it("is whole after reloads in reasoning, text and a tool's input, and on a second device", async () => {
    const { chat, first, tab } = await begin()
    const reloadAt = async (part) => {
      await tab.shows(part)
      await tab.page.reload()
      await tab.shows(part)
    }
    first.begin("reasoning", "Let me ")
    await reloadAt({ type: "reasoning", text: "Let me ", state: "streaming" })
    first.end("reasoning", "think.").begin("text", "I will ")
    await reloadAt(text("I will ", "streaming"))
    first.end("text", "look 😀").send(
      { type: "source", sourceType: "url", id: "s", url: "http://127.0.0.1/a" },
      { type: "tool-input-start", id: "w", toolName: "weather" },
      { type: "tool-input-delta", id: "w", delta: "{\"city\":\"Os" }
    )
    await reloadAt({ state: "input-streaming", input: { city: "Os" } })
    const other = await open(chat)
    first.send({ type: "tool-input-delta", id: "w", delta: "lo\"}" }, { type: "tool-input-end", id: "w" })
      .use("w", "weather", { city: "Oslo" }).finish("tool-calls")
    const words = Array.from({ length: 500 }, (_, index) => `${index} `)
    const second = await chat.call(1)
    second.begin("text", "").more("text", ...words).end("text", "").finish()

    const parts = [
      step,
      { type: "reasoning", id: "reasoning", text: "Let me think.", state: "done" },
      text("I will look 😀"),
      { type: "source-url", sourceId: "s", url: "http://127.0.0.1/a" },
      used("w", "weather", "Oslo"),
      step,
      text(words.join(""))
    ]
    await Promise.all([tab.ends(parts), other.ends(parts)])
    await saves(chat, parts, { calls: 2, tools: ["weather Oslo"] })
    expect([await tab.last(), await other.last()]).toEqual([chat.saved[1], chat.saved[1]])
    await tab.page.reload()
    await tab.ends(parts)
    expect(app.output()).toContain(`Node v${version === 7 ? 22 : parseInt(process.versions.node)}.`)
  })

  it("goes on as each transport is blocked", async () => {
    onTestFinished(() => app.set("all", "pass"))
    const { chat, first, tab } = await begin()
    let said = ""
    first.begin("text", "")
    for (const route of ["ws", "sse", "poll"]) {
      first.more("text", `${route} `)
      await tab.shows({ text: said += `${route} ` })
      await eventually(() => app.stats()[route].open).toBeGreaterThan(0)
      app.set(route, "refuse")
    }
    first.end("text", "none").finish()
    await saves(chat, [step, text("ws sse poll none")])
    expect(await tab.state()).toMatchObject({ status: "streaming" })
    app.set("ws", "pass")
    await tab.ends([step, text("ws sse poll none")])
  })

  it("stops after a resume: the model is aborted, and every page and the app keep the text", async () => {
    const { chat, first, tab } = await begin()
    first.begin("text", "Half")
    const other = await open(chat)
    await other.shows({ text: "Half" })
    await other.page.getByRole("button", { name: "Stop" }).click()
    await first.closed
    const parts = [step, text("Half", "streaming")]
    await Promise.all([tab.ends(parts), other.ends(parts)])
    await saves(chat, parts, { status: "stopped" })
    await tab.page.reload()
    await tab.ends(parts)
  })

  it("stops the answer that was just asked for, and not the one that follows", async () => {
    const chat = app.chat()
    const tab = await open(chat)
    await tab.page.evaluate(async () => {
      void window.chat.sendMessage({ text: "Unwanted" })
      await new Promise((resolve) => setTimeout(resolve))
      document.querySelector("button").click()
      void window.chat.sendMessage({ text: "Wanted" })
    })
    const wanted = () => chat.calls.find(({ prompt }) => JSON.stringify(prompt).includes("Wanted"))
    await eventually(wanted).toBeDefined()
    wanted().answer("Here.")
    await eventually(() => chat.finished.map(({ status }) => status)).toContain("completed")
    await tab.shows(text("Here."))
    await Promise.all(chat.calls.map(({ closed }) => closed))
  })

  it("cancels nothing at an unmount or a closed page, and saves an agent's answer with no browser", async () => {
    const { chat, first, tab } = await begin("&agent=yes")
    first.begin("text", "One ")
    await tab.shows({ text: "One " })
    await tab.page.evaluate(() => window.unmount())
    await tab.page.locator("pre").waitFor({ state: "detached" })
    first.more("text", "two ")
    await tab.page.evaluate(() => window.mount())
    await tab.shows({ text: "One two " })
    await tab.page.close()
    first.end("text", "three").finish()
    await saves(chat, [step, text("One two three")])
    expect(chat.bodies).toEqual([{ agent: "yes" }])
  })

  it("makes one answer of a double submit, and regenerates a finished and an unfinished one", async () => {
    const chat = app.chat()
    const tab = await open(chat)
    await tab.page.evaluate(() => [1, 2].forEach(() => window.chat.sendMessage({ text: "Hello" })))
    await chat.call().then((call) => call.answer("First"))
    const roles = ["user", "user", "assistant"]
    await tab.ends([step, text("First")], roles)
    await saves(chat, [step, text("First")])

    await tab.call("regenerate")
    await chat.call(1).then((call) => call.answer("Second"))
    await tab.ends([step, text("Second")], roles)
    await tab.send("More")
    const unwanted = (await chat.call(2)).begin("text", "Unwanted")
    await tab.shows({ text: "Unwanted" })
    await tab.call("regenerate")
    await unwanted.closed
    await chat.call(3).then((call) => call.answer("Third"))
    await tab.ends([step, text("Third")], [...roles, "user", "assistant"])
    await saves(chat, [step, text("Third")], { calls: 4 })
    expect(chat.saved).toEqual((await tab.state()).messages)
  })

  it("regenerates once at a double click, and again when that answer has begun to show", async () => {
    const { chat, first, tab } = await begin()
    first.answer("First")
    await tab.ends([step, text("First")])
    await tab.page.evaluate(() => [1, 2].forEach(() => window.chat.regenerate()))
    await chat.call(1).then((call) => call.begin("text", "Unwanted"))
    await tab.shows({ text: "Unwanted" })
    await tab.call("regenerate")
    await chat.call(2).then((call) => call.answer("Third"))
    await tab.ends([step, text("Third")])
    await saves(chat, [step, text("Third")], { calls: 3 })
  })

  it("saves no answer that a second message has overtaken before the page had it", async () => {
    const { chat, first, tab } = await begin()
    first.begin("text", "Unseen")
    await tab.shows({ text: "Unseen" })
    // As if none of it had arrived yet.
    await tab.page.evaluate(() => window.chat.setMessages((all) => all.slice(0, 1)))
    await tab.send("And also")
    await first.closed
    await chat.call(1).then((call) => call.answer("Both"))
    await tab.ends([step, text("Both")], ["user", "user", "assistant"])
    await saves(chat, [step, text("Both")], { calls: 2 })
    expect(chat.saved).toEqual((await tab.state()).messages)
  })

  it("cancels the old answer before it starts that of an edit", async () => {
    const { chat, first, tab } = await begin()
    first.begin("text", "Old")
    await tab.shows({ text: "Old" })
    const posts = []
    tab.page.on("request", (request) => request.method() === "POST" && posts.push(request.url().endsWith("/cancel")))
    await tab.call("sendMessage", { text: "Edited", messageId: (await tab.state()).messages[0].id })
    await chat.call(1).then((call) => call.answer("New"))
    await tab.ends([step, text("New")])
    await saves(chat, [step, text("New")], { calls: 2 })
    expect(chat.saved).toEqual((await tab.state()).messages)
    expect(posts).toEqual([true, false])
    expect(chat.bodies).toEqual([{ plain: true }, { plain: true }])
  })

  it("takes an approval after the server was killed, and repeats no finished call or tool", async () => {
    const { chat, first, tab } = await begin()
    first.use("w", "weather", { city: "Oslo" }).finish("tool-calls")
    await chat.call(1).then((call) => call.use("b", "book", { city: "Oslo" }).finish("tool-calls"))
    await tab.shows({ state: "approval-requested" })
    await eventually(async () => (await tab.state()).status).toBe("ready")
    await app.killAndRestart()
    await tab.page.reload()
    await tab.shows({ state: "approval-requested" })
    // The page changes the input that it approves.
    await tab.page.evaluate(() =>
      window.chat.setMessages((all) => JSON.parse(JSON.stringify(all).replaceAll("Oslo", "Rome")))
    )
    await tab.decide(true)
    const third = await chat.call(2)
    expect(JSON.stringify(third.prompt)).not.toContain("Rome")
    third.answer("Booked.")

    const booked = used("b", "book", "Oslo", approval({ approved: true }))
    const parts = [step, used("w", "weather", "Oslo"), step, booked, step, text("Booked.")]
    await saves(chat, parts, { calls: 3, tools: ["weather Oslo", "book Oslo"] })
    await tab.shows(text("Booked."))
    expect((await tab.last()).parts.map(({ output, type }) => output ?? type))
      .toEqual(["step-start", "weather Rome", "step-start", "book Oslo", "step-start", "text"])
  })

  it("lets the first answer to an approval win, and takes the page's own tool with it", async () => {
    const { chat, first, tab } = await begin()
    first.use("a", "book", { city: "Oslo" }).use("b", "book", { city: "Rome" }).use("l", "locate").finish("tool-calls")
    const late = await open(chat)
    await eventually(async () => (await late.last())?.parts.at(-1)).toMatchObject({ output: "Oslo" })
    await eventually(async () => (await late.state()).status).toBe("ready")
    await tab.decide(true)
    await tab.decide(false, "Too far")
    const second = await chat.call(1)
    await late.decide(false)
    await late.decide(true)
    second.answer("Only Oslo.")

    const denied = { state: "output-denied", output: undefined, ...approval({ approved: false, reason: "Too far" }) }
    const parts = [
      step,
      used("a", "book", "Oslo", approval({ approved: true })),
      used("b", "book", "Rome", denied),
      used("l", "locate", undefined, { output: "Oslo" }),
      step,
      text("Only Oslo.")
    ]
    await tab.ends(parts)
    await saves(chat, parts, { calls: 2, tools: ["book Oslo"] })
    // Version 6 has no chunk that would correct the answers which this page gave.
    const withAnyApproval = (part) => part.approval ? { ...part, approval: expect.anything() } : part
    await late.ends(version === 7 ? parts : parts.map(withAnyApproval))
  })

  it("goes on in the same message after the page's own tool, which a reload does not run again", async () => {
    const { chat, first, tab } = await begin()
    first.begin("text", "Where?").end("text", "").use("l", "locate").finish("tool-calls")
    const second = (await chat.call(1)).begin("text", "In ")
    await tab.shows({ text: "In " })
    await tab.page.reload()
    await tab.shows({ text: "In " })
    second.end("text", "Oslo.").finish()
    const parts = [step, text("Where?"), used("l", "locate", undefined, { output: "Oslo" }), step, text("In Oslo.")]
    await tab.ends(parts)
    await saves(chat, parts, { calls: 2 })
    expect(await tab.page.evaluate(() => window.located)).toBeUndefined()
  })

  it("closes an approval that the user passes over", async () => {
    const { chat, first, tab } = await begin()
    first.use("b", "book", { city: "Oslo" }).finish("tool-calls")
    const stale = await open(chat)
    await Promise.all([tab, stale].map((each) => each.shows({ state: "approval-requested" })))
    await tab.send("Never mind")
    await chat.call(1).then((call) => call.answer("Fine."))
    await tab.ends([step, text("Fine.")], ["user", "assistant", "user", "assistant"])
    await eventually(() => chat.finished.map(({ status }) => status).sort()).toEqual(["completed", "stopped"])
    await stale.decide(true)
    await eventually(async () => (await stale.state()).error).toContain("no longer open")
    expect([chat.calls.length, chat.tools]).toEqual([2, []])
  })

  it("repeats only the call that a kill has cut", async () => {
    const { chat, first, tab } = await begin()
    first.use("w", "weather", { city: "Oslo" }).finish("tool-calls")
    await chat.call(1).then((call) => call.begin("text", "Cut"))
    await tab.shows({ text: "Cut" })
    await app.killAndRestart()
    const again = (await chat.call(2)).begin("text", "Sun")
    expect(again.prompt).toEqual(chat.calls[1].prompt)
    const other = await open(chat)
    await Promise.all([tab, other].map((each) => each.shows({ text: "Sun" })))
    again.end("text", "ny.").finish()

    const before = [step, used("w", "weather", "Oslo"), step]
    await saves(chat, [...before, text("Sunny.")], { calls: 3, tools: ["weather Oslo"] })
    await other.ends([...before, text("Sunny.")])
    // Version 6 cannot take back what it has shown.
    await tab.ends([...before, ...version === 6 ? [text("Cut")] : [], text("Sunny.")])
  })

  it("shows the model's failure, and keeps the text before it", async () => {
    const { chat, first, tab } = await begin()
    first.begin("text", "Half").send({ type: "error", error: "Overloaded" }).finish("error")
    await eventually(tab.state).toMatchObject({ status: "error", error: expect.stringMatching(/Overloaded|An error/) })
    await tab.shows({ text: "Half" })
    await saves(chat, [step, text("Half", "streaming")], { status: "failed" })
  })
})
