import { Task } from "@effect-taskbridge/server"
import { Effect, Queue, Schedule } from "effect"
import { expect, it, onTestFinished } from "vitest"
import { servePage } from "../support/page.js"
import { click, shows, signIn, tokenOf, useInspector } from "./support.js"

const start = useInspector()
const task = (type, handler, options = {}) => Task.make({ type, handler, ...options })
const [quick, idle] = [task("quick", () => Effect.void), task("idle", () => Effect.never)]
const failure = (code, message) => new Task.TaskFailure({ code, message, retryable: true })

it("asks for a token, shows its owner's tasks only, and all of them to an operator", async () => {
  const { baseUrl, clientOf, host, newPage } = await start([quick, idle])
  await clientOf("ada").start({ taskType: "quick" })
  const { taskId } = await clientOf("ben").start({ taskType: "idle" })
  const page = await newPage()
  await page.goto(`${baseUrl}/inspect/#task=${taskId}`)
  await signIn(page, "made-up and wrong")
  await shows(page, "[role=alert]", /refused/)
  await signIn(page, tokenOf("ada"))
  await shows(page, "a.row", /quick/)
  await page.reload()
  await shows(page, ".task h2", /No such task/)
  expect(await page.getByLabel("Owner").count()).toBe(0)

  await click(page, "Sign out")
  await page.reload()
  await signIn(page, tokenOf("ops"))
  await shows(page, "a.row", /idle/, /quick/)
  await shows(page, ".facts", /Owner ben/)
  await page.getByLabel("Owner").fill("ada")
  await shows(page, "a.row", /quick/)

  host.revoked = true
  await shows(page, ".sign-in", /refused/)
  expect(await page.evaluate(() => sessionStorage.length)).toBe(0)
})

it("lets a cookie in, filters the list, shows progress as it comes, and outlasts an outage", async () => {
  const percents = Effect.runSync(Queue.unbounded())
  const slow = task("slow", (_, task) => Effect.forever(Effect.flatMap(percents, (percent) => task.progress(percent))))
  const { baseUrl, clientOf, host, newPage } = await start([quick, slow])
  const page = await newPage()
  await page.context().addCookies([{ name: "session", value: tokenOf("ada"), url: baseUrl }])
  await page.goto(`${baseUrl}/inspect`)
  await shows(page, ".blank h2", /No tasks yet/)

  const ada = clientOf("ada")
  await ada.start({ taskType: "slow", tags: ["order 7&8"] })
  percents.unsafeOffer(25)
  await shows(page, "a.row", /slow .* Running 25%/)
  await Promise.all(Array.from({ length: 50 }, () => ada.start({ taskType: "quick" })))
  await click(page, "Show older tasks")
  await shows(page, "a.row", ...Array(50).fill(/quick/), /slow/)

  await click(page, "Running", "link")
  await shows(page, "a.row", /slow/)
  await page.getByLabel("Type").fill("quick")
  await click(page, "Clear the filters", "link")
  await page.getByLabel("Tag").fill("order 7&8")
  await shows(page, "a.row", /slow/)

  host.down = true
  await shows(page, "[role=alert]", /out of date/)
  percents.unsafeOffer(75)
  await shows(page, "a.row", /25%/)
  host.down = false
  await shows(page, "a.row", /75%/)
  await shows(page, "[role=alert]")
})

it("shows steps, retries and waits, and goes on when a second browser context approves", async () => {
  let tries = 0
  const publish = task("publish", (_, task) =>
    Effect.gen(function*() {
      const draft = Effect.zipRight(task.message("Drafting"), Effect.suspend(() =>
        ++tries < 3 ? failure("BUSY", "Busy") : Effect.succeed("The draft")))
      yield* task.step("draft", draft, { retry: Schedule.recurs(5) })
      yield* task.sleep("pause", 10)
      const question = { reasonCode: "sure", allowedActions: ["approve", "reject"], interaction: { question: "Go?" } }
      const { actionType, by, payload } = yield* task.suspend({ name: "review", ...question })
      return { actionType, by, payload }
    }), { durable: true })
  const { clientOf, open } = await start([publish])
  await clientOf("ada").start({ taskType: "publish" })
  const [first, second] = await Promise.all([open("ada"), open("ops")])
  for (const page of [first, second]) {
    await page.click("a.row")
    await shows(page, ".ask", /^Go\?$/)
  }
  const steps = [/step draft .* 3 tries/, /sleep pause/, /question review .* expires in/]
  await shows(first, ".span", /Queued/, /Attempt 1/, ...steps)
  await second.click("summary.span >> text=draft")
  await shows(second, "[aria-label=Timeline] pre:visible", /The draft/)

  await second.getByText("Send data with the answer").click()
  await second.fill("textarea", "[1]")
  expect(await second.getByRole("button", { name: "approve" }).isDisabled()).toBe(true)
  await second.fill("textarea", "{ \"note\": \"fine\" }")
  await click(second, "approve")

  await shows(first, "[aria-label=Result] pre", /"approve", "by": "ops", "payload": { "note": "fine" }/)
  await shows(first, ".title .status", /Completed/)
  await shows(first, ".question")
  await shows(first, ".span:has-text('review')", /approve/)
  const drafts = [/Message Drafting draft/, /Retried/, /Drafting/, /Retried/, /Drafting/]
  await shows(first, ".event", /Started/, ...drafts, /Asked Go/, /Answered/, /Completed/)
})

it("retries a failed task with its finished steps, and cancels the new one after asking", async () => {
  const ran = []
  const step = (name, work) => Effect.zipRight(Effect.sync(() => ran.push(name)), work)
  const send = Effect.suspend(() => ran.length < 3 ? failure("DOWN", `${"very ".repeat(300)}down.`) : Effect.never)
  const report = task("report", (_, task) =>
    Effect.zipRight(
      task.step("read", step("read", Effect.void)),
      task.step("send", step("send", send))
    ), { durable: true })
  const { clientOf, open } = await start([report])
  const ada = clientOf("ada")
  const { taskId } = await ada.start({ taskType: "report" })
  const page = await open("ada", taskId)
  await shows(page, ".failure", /DOWN (very ){300}down\./)
  await click(page, "Retry")
  await shows(page, ".facts", new RegExp(`Retry of ${taskId.slice(0, 8)}`))
  await shows(page, ".span:has-text('read')", /kept/)
  await expect.poll(() => ran).toEqual(["read", "send", "send"])

  await click(page, "Cancel task")
  await click(page, "Keep it")
  expect((await ada.list()).tasks[0].status).toBe("RUNNING")
  await click(page, "Cancel task")
  await click(page, "Yes, cancel it")
  await shows(page, "a.row", /Cancelled/, /Failed/)
})

it("shows that a task waits for its next attempt, and why", async () => {
  const again = task("again", () => failure("BUSY", "Try later."), { retry: Schedule.spaced("1 hour") })
  const { clientOf, open } = await start([again])
  const page = await open("ada", (await clientOf("ada").start({ taskType: "again" })).taskId)
  await shows(page, "a.row", /Goes on in .* after BUSY/)
  await shows(page, ".failure", /An earlier attempt failed: BUSY Try later\./)
  await shows(page, ".span", /Queued/, /Attempt 1/, /Queued again/)
  await shows(page, ".span:has(.lasts)", /Queued again/)
})

it("shows all of a task's text as text, within the page's width, and not inside a frame", async () => {
  const text = (name) => `<img src=x><b>${name}</b>`
  const odd = task(text("type"), (_, task) =>
    Effect.gen(function*() {
      yield* task.step(text("step"), Effect.as(task.message(text("message") + "W".repeat(5000)), text("value")))
      yield* task.progress(5, { message: text("progress") })
      const interaction = { question: text("question"), more: text("data") }
      yield* task.suspend({ reasonCode: "sure", allowedActions: [text("action")], interaction })
      return yield* failure("ODD", text("failure"))
    }), { durable: true })
  const { baseUrl, browser, clientOf, open } = await start([odd])
  const request = { taskType: text("type"), tags: [text("tag")], metadata: { note: text("metadata") } }
  const page = await open("ops", (await clientOf(text("owner")).start(request)).taskId)
  const hasTexts = async (...names) => {
    const shown = () => page.textContent("main")
    for (const name of names) await expect.poll(shown, { timeout: 60_000 }).toContain(text(name))
    expect(await page.locator("img, b").count()).toBe(0)
  }
  await hasTexts("type", "owner", "tag", "metadata", "step", "value", "message", "progress", "question", "data")
  await page.setViewportSize({ width: 360, height: 700 })
  await click(page, text("action"))
  await hasTexts("failure")
  expect(await page.$eval(".task-pane", (pane) => pane.scrollWidth)).toBe(360)

  const outer = await servePage(`<iframe src="${baseUrl}/inspect"></iframe>`)
  const framing = await browser.newPage()
  onTestFinished(() => framing.close().then(outer.stop))
  const refusal = framing.waitForEvent("requestfailed")
  await framing.goto(outer.url)
  expect((await refusal).failure().errorText).toBe("net::ERR_BLOCKED_BY_RESPONSE")
})

it("keeps the document small for 100,000 events, and still reaches each of them", async () => {
  const flood = task("flood", (_, task) =>
    Effect.gen(function*() {
      for (let n = 1; n <= 99_998; n++) yield* task.message(`Line ${n}.`)
    }))
  const { clientOf, open } = await start([flood])
  const page = await open("ada", (await clientOf("ada").start({ taskType: "flood" })).taskId)
  await shows(page, ".events h3", /100,000/)
  await shows(page, ".event", /Started/, /Line 99996\./, /Line 99997\./, /Line 99998\./, /Completed/)
  const lines = (from) => Array.from({ length: 50 }, (_, index) => new RegExp(`Line ${from + index}\\.`))
  await click(page, "Show 99,995 earlier events")
  await click(page, "First")
  await click(page, "Later")
  await shows(page, ".event", /Started/, ...lines(51), /Completed/)
  await page.getByLabel("Position").fill("54321")
  await shows(page, ".event", /Started/, ...lines(54_321), /Completed/)
  expect(await page.locator("*").count()).toBeLessThan(1000)
})
