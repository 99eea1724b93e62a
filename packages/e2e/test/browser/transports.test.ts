import { describe, expect, it } from "vitest"
import { numbers } from "../support/site.js"
import { waitUntil } from "../support/wait.js"
import { connections, hasToken, token, transports, useChromium } from "./tabs.js"

const stage = useChromium()

describe.each(transports)("%s", (transport) => {
  it("gives each event once, through cuts", async () => {
    const { open, site, task } = await stage({ transport })
    const tab = await open()
    await tab.follow(task)
    for (const count of [100, 200, 300]) {
      task.say(100)
      await tab.reaches(task, count)
      site.cut()
    }
    task.say(100)
    task.finish()
    const seen = await tab.ends(task)
    expect(seen.messages).toEqual(numbers(1, 400))
    expect(new Set(connections(seen))).toEqual(new Set([transport]))
    await waitUntil("the link is closed", () => site.stats()[transport].open === 0)
  })

  it("works from a second origin, with cookies", async () => {
    const { context, open, site, task } = await stage({
      transport,
      secondOrigin: true,
      accepts: (_) => _.cookie === "session=1"
    })
    await context.addCookies([{ name: "session", value: "1", url: site.url }])
    const tab = await open({ credentials: "include" })
    await tab.follow(task)
    task.say(3)
    task.finish()
    expect((await tab.ends(task)).messages).toEqual(numbers(1, 3))
    expect(await tab.page.evaluate(() => window.app.echo("hi"))).toMatchObject({ input: { text: "hi" } })
  })

  it("turns a burst of 10,000 events into at most 100 updates", async () => {
    const { open, task } = await stage({ transport })
    const tab = await open({ store: "IndexedDb" })
    await tab.follow(task, "render")
    task.say(1)
    await tab.reaches(task, 1)
    task.say(10_000)
    task.finish()
    await tab.page.waitForFunction((id) => window.app.seen[id]!.outcome, task.id, { timeout: 90_000 })
    expect((await tab.ends(task)).messages).toEqual(numbers(1, 10_001))
    expect(await tab.page.evaluate(() => window.app.updates)).toBeLessThanOrEqual(100)
  })
})

describe("the chain", () => {
  it("runs under BrowserRuntime with a base URL relative to the page", async () => {
    const { open, site } = await stage()
    const tab = await open({}, `${site.url}/screens/one?x=1#y`)
    expect(await tab.page.evaluate(() => window.app.main())).toEqual({ input: {}, files: [] })
  })

  it("falls from WebSocket to SSE to polling in the middle of a task", async () => {
    const { open, site, task } = await stage()
    const tab = await open()
    await tab.follow(task)
    for (const [index, transport] of (["ws", "sse"] as const).entries()) {
      task.say(10)
      await tab.reaches(task, 10 * (index + 1))
      site.set(transport, "refuse")
    }
    task.say(10)
    await tab.reaches(task, 30)
    task.finish()
    const seen = await tab.ends(task)
    expect(seen.messages).toEqual(numbers(1, 30))
    expect(connections(seen)).toEqual(["ws", "sse", "poll"])
  })

  it("falls from a refused mux to SSE, with the token", async () => {
    const { open, site, task } = await stage({ transport: "mux" })
    site.set("mux", "refuse")
    const tab = await open({ transports, delay: 600_000 })
    await tab.follow(task)
    expect(connections(await tab.isIn(task, "Connected sse"))).toEqual(["sse"])
  })

  it("reports an unknown task instead of falling back for ever", async () => {
    const tab = await (await stage()).open()
    await tab.follow({ id: "unknown" })
    expect((await tab.stops({ id: "unknown" })).outcome).toMatchObject({ _tag: "ServerError", reason: "NotFound" })
  })
})

describe("credentials", () => {
  it("goes straight to SSE with a token that the socket cannot send", async () => {
    const { open, site, task } = await stage({ secondOrigin: true, accepts: hasToken })
    const tab = await open({ token, delay: 600_000 })
    await tab.follow(task)
    await tab.isIn(task, "Connected sse")
    expect(site.stats().ws.requests).toBe(0)
  })

  it("says what to do when WebSocket is the only transport for a token", async () => {
    const { open, task } = await stage({ accepts: hasToken })
    const tab = await open({ token, transports: ["ws"] })
    await tab.follow(task)
    expect((await tab.stops(task)).outcome).toMatchObject({
      reason: "Refused",
      message: expect.stringContaining("ticket")
    })
  })

  it("falls back after one try when cookies do not open the socket", async () => {
    const { open, site, task } = await stage({ accepts: hasToken })
    const tab = await open({ token, credentials: "include", delay: 600_000 })
    await tab.follow(task)
    await tab.isIn(task, "Connected sse")
    expect(site.stats().ws.requests).toBe(1)
  })

  it("sends no cookie to a second origin unless asked to", async () => {
    const { context, open, site, task } = await stage({ secondOrigin: true, accepts: (_) => _.cookie === "session=1" })
    await context.addCookies([{ name: "session", value: "1", url: site.url }])
    const tab = await open({ transports: ["sse", "poll"] })
    await tab.follow(task)
    expect((await tab.stops(task)).outcome).toMatchObject({ _tag: "AuthError", reason: "Rejected" })
  })

  it("opens the socket with a ticket, which is in no other URL, log or error", async () => {
    const ticket = "secret ticket&"
    let valid = true
    const { open, site, task } = await stage({ accepts: (_) => valid && (hasToken(_) || _.query.get("t") === ticket) })
    const tab = await open({ token, ticket, ticketParameter: "t" })
    await tab.follow(task)
    await tab.isIn(task, "Connected ws")
    valid = false
    site.cut()
    expect((await tab.stops(task)).outcome).toMatchObject({ _tag: "AuthError" })
    const said = await tab.page.evaluate(() => window.app.said.join("\n"))
    expect(said).toContain("AttemptFailed")
    expect(said).not.toMatch(/secret|made-up/)
    const withTicket = site.requests.filter(({ url }) => url.includes("secret"))
    expect(new Set(withTicket.map(({ url }) => url))).toEqual(new Set(["/api/v1/tasks/ws?t=secret+ticket%26"]))
  })

  it.each(["fail", "not-accepted"])("falls back at once when the ticket is %s", async (ticket) => {
    const { open, task } = await stage({ accepts: hasToken })
    const tab = await open({ token, ticket, delay: 600_000 })
    await tab.follow(task)
    expect(connections(await tab.isIn(task, "Connected sse"))).toEqual(["sse"])
  })
})

describe("strict preflights", () => {
  const throughACut = async (allowedHeaders: string) => {
    const { open, site, task } = await stage({ secondOrigin: true, accepts: hasToken, allowedHeaders })
    const tab = await open({ token })
    await tab.follow(task)
    task.say(2)
    await tab.reaches(task, 2)
    site.cut()
    task.say(2)
    await tab.reaches(task, 4)
    task.finish()
    const seen = await tab.ends(task)
    expect(seen.messages).toEqual(numbers(1, 4))
    expect(site.requests.some(({ method }) => method === "OPTIONS")).toBe(true)
    return { tab, used: connections(seen) }
  }

  it("sends no tracing header", async () => {
    const { tab, used } = await throughACut("authorization, content-type, last-event-id")
    expect(used).toEqual(["sse", "sse"])
    expect(await tab.page.evaluate(() => window.app.echo("hi"))).toMatchObject({ input: { text: "hi" } })
  })

  it("falls to polling when Last-Event-ID is not allowed", async () => {
    expect((await throughACut("authorization")).used).toEqual(["sse", "poll"])
  })
})

describe("six connections to an origin", () => {
  it("carries twenty tasks on one mux socket from a second origin, with no ticket and no preflight", async () => {
    const { open, site } = await stage({ transport: "mux", secondOrigin: true, allowedHeaders: "" })
    const tasks = await Promise.all(Array.from({ length: 20 }, site.task))
    const tab = await open({ ticket: "fail" })
    for (const task of tasks) await tab.follow(task)
    for (const task of tasks) task.say(1)
    for (const task of tasks) await tab.reaches(task, 1)
    expect(site.requests.map(({ url }) => url)).toEqual(["/api/v1/tasks/mux"])
  })

  it.each([1, 3])("advances seven tasks in %i tabs without WebSocket, and lets a command through", async (count) => {
    const { open, site } = await stage()
    site.set("ws", "refuse")
    const tasks = await Promise.all(Array.from({ length: 7 }, site.task))
    const tabs = await Promise.all(Array.from({ length: count }, () => open()))
    const pairs = tasks.map((task, index) => ({ task, tab: tabs[index % count]! }))
    for (const { tab, task } of pairs) await tab.follow(task)
    for (const message of [1, 2]) {
      for (const task of tasks) task.say(1)
      for (const { tab, task } of pairs) await tab.reaches(task, message)
    }
    expect(site.stats().sse.open).toBe(4)
    expect(await tabs[0]!.page.evaluate(() => window.app.echo("hi"))).toMatchObject({ input: { text: "hi" } })

    // A place that is let go is there for the next task.
    for (const task of tasks) task.finish()
    for (const { tab, task } of pairs) await tab.ends(task)
    const next = await site.task()
    await tabs[0]!.follow(next)
    await tabs[0]!.isIn(next, "Connected sse")
  })
})
