import type { Page } from "playwright-core"
import { expect, it } from "vitest"
import { useChromium } from "../browser/tabs.js"
import { numbers } from "../support/site.js"
import { waitUntil } from "../support/wait.js"

const chromium = useChromium(new URL("reactApp.js", import.meta.url))

const stage = async () => {
  const staged = await chromium({
    accepts: ({ authorization, query }) =>
      authorization === "Bearer made-up" || query.get("ticket") === "for Bearer made-up"
  })
  const tab = await staged.open()
  const complaints: Array<string> = []
  tab.page.on("console", (message) => message.type() === "error" && complaints.push(message.text()))
  return { ...staged, tab, page: tab.page, complaints }
}

const mount = (page: Page, taskId?: string) => page.evaluate((taskId) => window.app.mount(taskId), taskId)
const shows = (page: Page, count: number) =>
  page.waitForFunction((text) => document.querySelector("p")?.textContent === text, `${numbers(1, count).join(" ")} `, {
    timeout: 90_000
  })

it("opens one socket under StrictMode, follows a change of task, and closes it on unmount", async () => {
  const { complaints, page, site, task } = await stage()
  await mount(page, task.id)
  task.say(3)
  await shows(page, 3)
  expect(site.stats().ws).toMatchObject({ open: 1, requests: 1 })
  const other = await site.task()
  other.say(1)
  await mount(page, other.id)
  await shows(page, 1)
  await mount(page)
  await waitUntil("the sockets are closed", () => site.stats().ws.open === 0)
  expect(site.stats().ws.requests).toBe(2)
  expect(complaints).toEqual([])
})

it("renders a burst of 10,000 events at most 100 times", async () => {
  const { complaints, page, task } = await stage()
  await mount(page, task.id)
  await page.waitForSelector("p[data-link=Connected]", { state: "attached" })
  task.say(10_000)
  task.finish()
  await shows(page, 10_000)
  await page.waitForSelector("p[data-status=Completed]")
  expect(await page.evaluate(() => window.app.commits)).toSatisfy((commits) => commits > 1 && commits <= 100)
  expect(complaints).toEqual([])
})

it("shows the whole text after a reload, and again after being offline", async () => {
  const { context, page, tab, task } = await stage()
  await mount(page, task.id)
  task.say(50)
  await shows(page, 50)
  await tab.reload()
  task.say(50)
  await mount(page, task.id)
  await shows(page, 100)
  await context.setOffline(true)
  await page.waitForSelector("p[data-link=Offline]")
  task.say(50)
  await context.setOffline(false)
  await shows(page, 150)
})
