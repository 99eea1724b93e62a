import { encodeEntry, entryKey } from "@effect-taskbridge/core"
import { Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { renderToString } from "react-dom/server"
import { describe, expect, it } from "vitest"
import { createClient } from "../../../promise/dist/node.js"
import { useChromium } from "../browser/tabs.js"
import { waitUntil } from "../support/wait.js"
import { page as pageOf, Review } from "./hooksViews.js"
import sample from "./samples/hooks-v1.json" with { type: "json" }

const chromium = useChromium(new URL("hooksApp.js", import.meta.url))
const persist = { name: "review" }

const drive = (tab) => {
  const complaints = []
  tab.page.on("console", (message) => message.type() === "error" && complaints.push(message.text()))
  const shown = async (id) => JSON.parse(await tab.page.textContent(`#${id}`))
  return {
    tab,
    page: tab.page,
    complaints,
    shown,
    render: (parts) => tab.page.evaluate((parts) => window.app.render(parts), parts),
    shows: (id, expected) => expect.poll(() => shown(id), { timeout: 45_000 }).toMatchObject(expected),
    /** Calls a function of a hook, such as `a.question.answer`. */
    call: (path, argument?) =>
      tab.page.evaluate(
        ([path, argument]) => path.split(".").reduce((found, name) => found[name], window.app.hooks)(argument),
        [path, argument]
      )
  }
}

const stage = async () => {
  const titles = []
  const review = Task.implement(Review, ({ title }, task) =>
    Effect.gen(function*() {
      titles.push(title)
      yield* Effect.forEach(title, (letter) => task.emit("word", letter))
      const { actionType, payload } = yield* task.ask("publish", { due: "2031-01-01T00:00:00Z" })
      if (actionType === "no") return yield* task.fail("REFUSED", { at: "2033-01-01T00:00:00Z" })
      return { at: "2032-01-01T00:00:00Z", note: payload.note }
    }))
  const staged = await chromium({ tasks: [review] })
  return { ...staged, ...drive(await staged.open()), titles }
}

describe("useTask", () => {
  it("runs the folds of components that mount together on one socket, and closes it after the last", async () => {
    const { complaints, render, shows, site, task } = await stage()
    const taskId = task.id
    const [a, b, c] = [{ view: "Status", taskId }, { view: "Text", taskId, glue: "+" }, { view: "Count", taskId }]
    await render({ a, b, c })
    task.say(3)
    task.step((task) => task.progress(40))
    await shows("a", { status: "Running", progress: 40, link: "Connected" })
    await shows("b", { text: "1+2+3" })
    await shows("c", { events: 5 })

    await render({ b, late: a })
    await shows("late", { progress: 40 })
    task.say(1)
    await shows("b", { text: "1+2+3+4" })
    expect(site.stats().ws).toMatchObject({ open: 1, requests: 1 })

    await render({ b, c })
    await shows("c", { events: 6 })
    await render({})
    await waitUntil("the sockets are closed", () => site.stats().ws.open === 0)
    expect(complaints).toEqual([])
  })

  it("opens nothing without a task, starts afresh for another, cancels, and tells of an unknown one", async () => {
    const { call, render, shown, shows, site, task } = await stage()
    await render({ a: { view: "Status" }, b: { view: "Status", taskId: null } })
    expect(await shown("a")).toEqual({ status: "Pending", link: "Idle" })
    expect(await call("a.cancel")).toBeUndefined()
    expect(await call("b.cancel")).toBeUndefined()
    expect(await shown("b")).toEqual({ status: "Pending", link: "Idle" })
    expect(site.requests).toEqual([])

    task.step((task) => task.progress(40))
    await render({ a: { view: "Status", taskId: task.id } })
    await shows("a", { progress: 40 })
    await render({ a: { view: "Status", taskId: (await site.task()).id } })
    await expect.poll(() => shown("a"), { timeout: 45_000 }).toEqual({ status: "Running", link: "Connected" })
    expect(await call("a.cancel")).toMatchObject({ status: "CANCELLATION_REQUESTED" })
    await shows("a", { status: "Cancelled" })

    await render({ a: { view: "Status", taskId: "unknown" } })
    await shows("a", { error: "ServerError NotFound" })
  })

  it("closes its question when someone in another browser context answers it", async () => {
    const { call, context, open, render, shown, shows } = await stage()
    await render({ a: { view: "Start" } })
    await shows("aStart", { starting: false })
    const taskId = await call("aStart.start", { title: "abc" })
    await shows("a", { status: "Suspended", text: "abc", due: 2031 })
    expect(await call("a.question.answer", { actionType: "yes", payload: { note: 1 } })).toBeUndefined()
    await shows("a", { status: "Suspended", error: "InputError Request" })

    const elsewhere = await context.browser().newContext()
    const other = drive(await open({}, undefined, elsewhere))
    await other.render({ b: { view: "Status", taskId } })
    await other.shows("b", { asks: "publish" })
    expect(await other.call("b.question.answer", { actionType: "yes", payload: { note: "fine" } }))
      .toMatchObject({ status: "ACCEPTED" })
    await shows("a", { status: "Completed", result: [2032, "fine"] })
    expect(await shown("a")).not.toHaveProperty("due")
    await elsewhere.close()
  })

  it("renders on a server without a request, and hydrates without a mismatch", async () => {
    const { complaints, page, shows, site, task } = await stage()
    const parts = { a: { view: "Status", taskId: task.id }, b: { view: "Start", persist }, c: { view: "List" } }
    const html = renderToString(pageOf(createClient({ baseUrl: site.url }), parts))
    expect(html).toContain("Pending")
    await site.task()
    expect(site.requests).toEqual([])
    await page.evaluate(([html, parts]) => window.app.hydrate(html, parts), [html, parts])
    await shows("a", { status: "Running" })
    await shows("bStart", { restoring: false })
    await shows("c", { loading: false })
    expect(complaints).toEqual([])
  })
})

describe("useStartTask", () => {
  const parts = { a: { view: "Start", persist } }

  it("has the task, its state and its decoded question and failure after each reload, until a reset", async () => {
    const { call, complaints, render, shown, shows, site, tab, titles } = await stage()
    const reload = async () => {
      await tab.reload()
      await render(parts)
      await shows("aStart", { restoring: false, starting: false })
    }
    await render({ ...parts, twin: parts.a })
    await shows("aStart", { restoring: false })
    const taskId = await call("aStart.start", { title: "abc" })
    await shows("twin", { text: "abc", due: 2031 })
    expect(site.stats().ws.requests).toBe(1)
    // Leaving writes what has not been stored yet.
    await render({})
    await waitUntil("the socket is closed", () => site.stats().ws.open === 0)

    site.set(["ws", "sse", "poll"], "stall")
    await reload()
    await shows("a", { status: "Suspended", text: "abc", due: 2031 })
    site.set("all", "pass")
    await call("a.question.answer", { actionType: "no" })
    await shows("a", { status: "Failed", refused: 2033 })
    await reload()
    await shows("a", { text: "abc", refused: 2033 })
    expect(await shown("aStart")).toMatchObject({ taskId })

    await call("aStart.reset")
    await shows("a", { status: "Pending", text: "" })
    await reload()
    expect(await shown("aStart")).not.toHaveProperty("taskId")
    expect(titles).toEqual(["abc"])
    expect(complaints).toEqual([])
  })

  it("finds its task after a reload that came before the server's answer", async () => {
    const { page, render, shows, site, tab, titles } = await stage()
    await render(parts)
    await shows("aStart", { restoring: false })
    site.set("commands", "stall")
    await page.evaluate(() => void window.app.hooks.aStart.start({ title: "abc" }))
    await waitUntil("the task runs", () => titles.length > 0)
    await shows("aStart", { starting: true })
    await tab.reload()
    site.set("commands", "pass")
    await render(parts)
    await shows("a", { status: "Suspended", text: "abc" })
    expect(titles).toEqual(["abc"])
  })

  it("opens what version 1 has stored, and gives up a start from more than an hour ago", async () => {
    const { context, open, site, titles } = await stage()
    const stored = Object.fromEntries(sample.map(({ data, id, kind }) => {
      const key = entryKey({ namespace: "", callerId: "", baseUrl: site.url }, kind, id)
      return [key, encodeEntry(key, data)]
    }))
    await context.clock.setFixedTime(sample.find(({ id }) => id === "recent").data.sentAt + 60_000)
    const { render, shows } = drive(await open({ stored }))
    const names = ["stale", "recent", "done"]
    await render(Object.fromEntries(names.map((name) => [name, { view: "Start", persist: { name } }])))
    await shows("done", { status: "Completed", text: "abc", result: [2032, "fine"] })
    await shows("recent", { status: "Suspended", text: "recent" })
    await shows("staleStart", { restoring: false, starting: false })
    expect(titles).toEqual(["recent"])
  })

  it("makes one task of a double click, and holds a refusal as its error", async () => {
    const { call, page, render, shows, titles } = await stage()
    await render({ a: { view: "Start" } })
    await shows("aStart", { starting: false })
    const startAll = (titles) =>
      page.evaluate((titles) => Promise.all(titles.map((title) => window.app.hooks.aStart.start({ title }))), titles)
    const ids = [...await startAll(["x", "x"]), ...await startAll(["x", "y"])]
    expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 3])
    await shows("a", { text: "y" })
    await expect.poll(() => titles.toSorted()).toEqual(["x", "x", "y"])

    expect(await call("aStart.start", { title: 1 })).toBeUndefined()
    await shows("aStart", { starting: false, error: "InputError Request" })
  })
})

describe("useTasks", () => {
  it("stays current over its pages, and lists only a task client's own type", async () => {
    const { call, complaints, render, shows, task } = await stage()
    const options = { limit: 1, interval: 50 }
    await render({ all: { view: "List", options }, own: { view: "List", typed: true, options }, a: { view: "Start" } })
    await shows("all", { tasks: ["driven RUNNING"], hasMore: false })
    await shows("own", { tasks: [], loading: false })
    await call("aStart.start", { title: "a" })
    await shows("all", { tasks: ["review SUSPENDED"], hasMore: true })
    await call("all.loadMore")
    await shows("all", { tasks: ["review SUSPENDED", "driven RUNNING"], hasMore: false })
    task.finish()
    await shows("all", { tasks: ["review SUSPENDED", "driven COMPLETED"] })
    await shows("own", { tasks: ["review SUSPENDED"], hasMore: false })
    expect(complaints).toEqual([])
  })

  it("shares its requests, keeps unchanged tasks as they are, and holds them through an error", async () => {
    const { call, page, render, shows, site } = await stage()
    const [a, b] = [{ limit: 5, interval: Infinity }, { interval: Infinity, limit: 5 }]
    await render({ a: { view: "List", options: a }, b: { view: "List", options: b } })
    await shows("b", { tasks: ["driven RUNNING"] })
    const before = await page.evaluateHandle(() => window.app.hooks.b.tasks[0])
    await site.task()
    expect(site.requests).toHaveLength(1)

    await page.route("**/tasks?*", (route) => route.fulfill({ status: 403, json: { code: "NO", message: "No." } }))
    await call("a.refresh")
    await shows("b", { tasks: ["driven RUNNING"], error: expect.stringContaining("ServerError") })
    await page.unrouteAll()
    await call("a.refresh")
    await shows("b", { tasks: ["driven RUNNING", "driven RUNNING"] })
    expect(await page.evaluate((before) => [window.app.hooks.b.tasks[1] === before, window.app.hooks.b.error], before))
      .toEqual([true, undefined])
  })
})
