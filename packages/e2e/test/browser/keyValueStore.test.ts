import { expect, it } from "vitest"
import { numbers } from "../support/site.js"
import { useChromium } from "./tabs.js"

const stage = useChromium()

it.each([["LocalStorage", "localStorage"], ["SessionStorage", "sessionStorage"]] as const)(
  "the platform's BrowserKeyValueStore.layer%s resumes after a reload, and is cleared at the end",
  async (keyValueStore, storage) => {
    const { open, task } = await stage()
    const tab = await open({ keyValueStore })
    await tab.follow(task)
    task.say(10)
    await tab.page.waitForFunction((storage) => /"11(-0)?"/.test(Object.values(window[storage]).join()), storage)
    await tab.reload()
    await tab.follow(task)
    task.say(5)
    task.finish()
    expect((await tab.ends(task)).messages).toEqual(numbers(11, 15))
    expect(await tab.page.evaluate((storage) => window[storage].length, storage)).toBe(0)
  }
)
