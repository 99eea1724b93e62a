import { join } from "node:path"
import type { Browser } from "playwright-core"
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest"
import { launchChromium } from "../support/chromium.js"
import { root } from "../support/folder.js"
import { bundlePage } from "../support/page.js"
import { numbers, startSite } from "../support/site.js"

let browser: Browser
let html: string
beforeAll(async () => {
  [browser, html] = await Promise.all([launchChromium(), bundlePage(join(root, "packages/effect4/test/page.ts"))])
})
afterAll(() => browser?.close())

it.each(["layerIndexedDb", "layerLocalStorage", "layerSessionStorage"])(
  "an Effect 4 page connects with a ticket, resumes from %s after a reload, and waits while offline",
  async (store) => {
    const site = await startSite({ html, accepts: ({ query }) => query.get("ticket") === "ann with Bearer token" })
    const task = await site.task()
    const context = await browser.newContext()
    onTestFinished(() => context.close())
    const page = await context.newPage()
    const until = (condition: string) => page.waitForFunction(condition, undefined, { timeout: 120_000 })
    const open = async () => {
      await page.goto(site.url)
      await page.evaluate(`follow("${task.id}", "${store}")`)
    }

    await open()
    task.say(3)
    await until("seen.texts.length === 3")
    expect(await page.evaluate("seen.states")).toContain("Connected ws")
    await page.evaluate("stop()")

    await open()
    task.say(1)
    await until("seen.texts.length > 0")
    await context.setOffline(true)
    await until("seen.states.at(-1) === 'Offline'")
    task.say(2)
    task.finish()
    await context.setOffline(false)
    await until("seen.done")
    expect(await page.evaluate("seen.texts")).toEqual(numbers(4, 6))
  }
)
