import { describe, expect, it, onTestFinished } from "vitest"
import { insecureHost, launchProfile } from "../support/chromium.js"
import { temporaryFolder } from "../support/folder.js"
import { numbers } from "../support/site.js"
import { waitUntil } from "../support/wait.js"
import sample from "./samples/stores-v1.json" with { type: "json" }
import { Tab, transports, useChromium } from "./tabs.js"

const stage = useChromium()
type Store = "IndexedDb" | "LocalStorage" | "SessionStorage"
type Task = Awaited<ReturnType<typeof stage>>["task"]

/** The stored texts, read past the client. */
const stored = (tab: Tab, store: Store): Promise<Array<string>> =>
  tab.page.evaluate((store) =>
    store === "IndexedDb"
      ? new Promise<Array<string>>((resolve) => {
        const opening = indexedDB.open("taskbridge")
        opening.onsuccess = () => {
          const reading = opening.result.transaction("entries").objectStore("entries").getAll()
          reading.onsuccess = () => resolve(reading.result.map(({ text }) => text))
          opening.result.close()
        }
      })
      : Object.entries(store === "LocalStorage" ? localStorage : sessionStorage)
        .filter(([key]) => key.startsWith("taskbridge:")).map(([, text]) => text as string), store)

/** Waits until `tabs` entries stand at the message with this number, which is the task's next event but one. */
const written = (tab: Tab, store: Store, message: number, tabs = 1) =>
  waitUntil(
    `message ${message} is written`,
    async () =>
      (await stored(tab, store)).filter((text) => new RegExp(`"lastEventId":"${message + 1}(-0)?"`).test(text))
        .length >= tabs,
    45_000
  )

const advance = async (tab: Tab, store: Store, task: Task, count: number) => {
  await tab.follow(task)
  task.say(count)
  await tab.reaches(task, count)
  await written(tab, store, count)
}

describe.each(["IndexedDb", "LocalStorage", "SessionStorage"] as const)("%s", (store) => {
  it("opens what was stored in format version 1", async () => {
    const { page } = await (await stage()).open({})
    await page.evaluate(({ indexedDb, webStorage }) => {
      for (const storage of [localStorage, sessionStorage]) Object.assign(storage, webStorage)
      const opening = indexedDB.open(indexedDb.name, indexedDb.version)
      opening.onupgradeneeded = () => {
        const entries = opening.result.createObjectStore(indexedDb.store)
        entries.createIndex(indexedDb.index, indexedDb.index)
        for (const { key, value } of indexedDb.records) entries.put(value, key)
      }
      return new Promise<void>((resolve) => opening.onsuccess = () => resolve(opening.result.close()))
    }, sample)
    expect(await page.evaluate(([store, key]) => window.app.load(store, key), [store, sample.key] as const)).toBe(
      sample.text
    )
  })

  it("resumes each of a tab, a later tab and a duplicate from its own place", async () => {
    const { open, task } = await stage()
    const first = await open({ store })
    await advance(first, store, task, 10)
    const [later, copy] = [await open({ store }), await first.duplicate()]
    for (const tab of [later, copy]) {
      await tab.follow(task)
      expect((await tab.reaches(task, 10)).messages).toEqual(numbers(1, 10))
      await written(tab, store, 10, store === "SessionStorage" ? (tab === copy ? 2 : 1) : tab === copy ? 3 : 2)
    }
    // Each is away while the others go on, and even finish.
    await Promise.all([first.reload(), copy.reload()])
    task.say(10)
    await later.reaches(task, 20)
    await first.follow(task)
    task.finish()
    await copy.follow(task)
    expect((await later.ends(task)).messages).toEqual(numbers(1, 20))
    for (const tab of [first, copy]) expect((await tab.ends(task)).messages).toEqual(numbers(11, 20))
    await waitUntil("all is cleared", async () => (await stored(first, store)).length === 0)
  })

  it("writes what is waiting when the page goes", async () => {
    const { open, task } = await stage()
    const tab = await open({ store })
    // The timer of the next regular write never fires.
    await tab.page.evaluate(() => {
      const { setTimeout } = window
      window.setTimeout =
        ((run: () => void, millis: number) => setTimeout(run, millis === 100 ? 1e9 : millis)) as never
    })
    await tab.follow(task)
    await waitUntil(
      "the first write",
      async () => (await tab.seen(task)).states.includes("Connected ws") && (await stored(tab, store)).length > 0
    )
    task.say(10)
    await tab.reaches(task, 10)
    await (await tab.reload()).follow(task)
    task.say(1)
    expect((await tab.reaches(task, 11)).messages).toEqual(["11"])
  })

  it("removes the entries of abandoned tasks, and nothing else", async () => {
    const { open, site, task } = await stage()
    const tab = await open({ store, maxAge: 3_600_000 })
    await advance(tab, store, task, 3)
    await tab.page.evaluate(() => [localStorage, sessionStorage].forEach((storage) => storage.setItem("mine", "1")))
    await tab.reload()
    await tab.page.evaluate(() => {
      const { now } = Date
      Date.now = () => now() + 3_600_001
    })
    await advance(tab, store, await site.task(), 5)
    expect(await stored(tab, store)).toHaveLength(1)
    expect(await tab.page.evaluate(() => localStorage.mine + sessionStorage.mine)).toBe("11")
  })

  it("is a Forbidden error in a sandboxed frame", async () => {
    const { open, task } = await stage()
    const { page } = await open()
    await page.evaluate(() => document.body.innerHTML = "<iframe sandbox=allow-scripts src=/frame></iframe>")
    await waitUntil("the frame is there", () => page.frames()[1]?.url().endsWith("/frame") ?? false)
    const framed = await new Tab(page.frames()[1] as never, { store }).setUp()
    await framed.follow(task)
    expect((await framed.stops(task)).outcome).toMatchObject({ _tag: "CheckpointError", reason: "Forbidden" })
  })

  it("is a Full error when there is no room", async () => {
    const { context, open, site, task } = await stage()
    const tab = await open({ store })
    if (store === "IndexedDb") {
      const session = await context.newCDPSession(tab.page)
      await session.send("Storage.overrideQuotaForOrigin", { origin: site.url, quotaSize: 1 })
    } else {
      await tab.page.evaluate((storage) => {
        for (let size = 2 ** 23; size >= 1; size /= 2) {
          try {
            window[storage].setItem(String(size), "x".repeat(size))
          } catch {
            // A smaller one may still fit.
          }
        }
      }, store === "LocalStorage" ? "localStorage" as const : "sessionStorage" as const)
    }
    await tab.follow(task)
    task.say(1)
    expect((await tab.stops(task)).outcome).toMatchObject({ _tag: "CheckpointError", reason: "Full" })
  })
})

it.each(transports)("loses nothing in a reload in the middle of a flood on %s", async (transport) => {
  const { open, task } = await stage({ transport })
  const tab = await open({ store: "IndexedDb" })
  await advance(tab, "IndexedDb", task, 10)
  let said = 10
  const flood = setInterval(() => task.say((said += 5) && 5), 5)
  onTestFinished(() => clearInterval(flood))
  await tab.page.evaluate(
    (id) => addEventListener("pagehide", () => sessionStorage.last = window.app.seen[id]!.messages.at(-1)),
    task.id
  )
  await tab.reaches(task, 100)
  await (await tab.reload()).follow(task)
  clearInterval(flood)
  task.say(1)
  task.finish()
  const { messages } = await tab.ends(task)
  const resumedAt = Number(messages[0])
  expect(resumedAt).toBeGreaterThan(10)
  expect(resumedAt).toBeLessThanOrEqual(await tab.page.evaluate(() => Number(sessionStorage.last) + 1))
  expect(messages).toEqual(numbers(resumedAt, said + 1))
})

it("shows a projection at once after a reload, and applies each event once", async () => {
  const { open, site, task } = await stage()
  const tab = await open({ store: "IndexedDb" })
  await tab.follow(task, "project")
  task.say(20)
  await tab.reaches(task, 20)
  await waitUntil(
    "it is written",
    async () => (await stored(tab, "IndexedDb")).some((text) => text.includes("\"20\""))
  )
  site.set("all", "cut")
  await (await tab.reload()).follow(task, "project")
  await tab.reaches(task, 20)
  site.set("all", "pass")
  task.say(5)
  task.finish()
  expect((await tab.ends(task)).messages).toEqual(numbers(1, 25))
})

it("resumes after the browser was closed, from the tab that had the task", async () => {
  const { site } = await stage()
  const profile = temporaryFolder("profile")
  onTestFinished(profile.remove)
  const cases = [["IndexedDb", await site.task()], ["LocalStorage", await site.task()]] as const
  let context = await launchProfile(profile.path)
  onTestFinished(() => context.close())
  for (const [store, task] of cases) {
    await advance(await Tab.open(context, site.url, { store }), store, task, 10)
    await advance(await Tab.open(context, site.url, { store }), store, await site.task(), 3)
  }
  await context.close()
  context = await launchProfile(profile.path)
  for (const [store, task] of cases) {
    const tab = await Tab.open(context, site.url, { store })
    await tab.follow(task)
    task.say(5)
    expect((await tab.reaches(task, 15)).messages).toEqual(numbers(11, 15))
  }
})

it("gives a tab that joins a live one every event, though a closed tab has left a checkpoint", async () => {
  const { open, task } = await stage()
  const store = "IndexedDb"
  const [live, closed] = [await open({ store }), await open({ store })]
  await advance(live, store, task, 5)
  await closed.follow(task)
  await written(closed, store, 5, 2)
  await closed.page.close()
  const joining = await open({ store })
  await joining.follow(task)
  task.say(1)
  expect((await joining.reaches(task, 6)).messages).toEqual(numbers(1, 6))
})

it("without Web Locks, resumes after a reload and begins anew in any other tab", async () => {
  const { open, site, task } = await stage()
  const store = "LocalStorage"
  const url = site.url.replace("127.0.0.1", insecureHost)
  const first = await open({ store }, url)
  expect(await first.page.evaluate(() => "locks" in navigator)).toBe(false)
  await advance(first, store, task, 5)
  const others = [await first.duplicate(), await open({ store }, url)]
  await first.reload()
  task.say(1)
  for (const tab of [...others, first]) {
    await tab.follow(task)
    expect((await tab.reaches(task, 6)).messages).toEqual(tab === first ? ["6"] : numbers(1, 6))
  }
})

describe("IndexedDB's own faults", () => {
  const store = "IndexedDb"

  it("is an error when the transaction aborts after its request succeeded", async () => {
    const { open, task } = await stage()
    const tab = await open({ store })
    await advance(tab, store, task, 3)
    await tab.page.evaluate(() => {
      const { put } = IDBObjectStore.prototype
      IDBObjectStore.prototype.put = function(...args) {
        const request = put.apply(this, args)
        request.addEventListener("success", () => this.transaction.abort())
        return request
      }
    })
    task.say(1)
    expect((await tab.stops(task)).outcome).toMatchObject({ _tag: "CheckpointError", reason: "Unavailable" })
    await (await tab.reload()).follow(task)
    expect((await tab.reaches(task, 4)).messages).toEqual(["4"])
  })

  it.each(["the user clears the site's data", "the page deletes the database"])("goes on when %s", async (how) => {
    const { context, open, site, task } = await stage()
    const tab = await open({ store })
    await advance(tab, store, task, 3)
    if (how.includes("user")) {
      const session = await context.newCDPSession(tab.page)
      await session.send("Storage.clearDataForOrigin", { origin: site.url, storageTypes: "indexeddb" })
    } else {
      await tab.page.evaluate(() =>
        new Promise((done) => indexedDB.deleteDatabase("taskbridge").onsuccess = () => done(1))
      )
    }
    task.say(1)
    await waitUntil("it is made again", () => tab.page.evaluate(async () => (await indexedDB.databases()).length > 0))
    await written(tab, store, 4)
    task.finish()
    expect((await tab.ends(task)).messages).toEqual(numbers(1, 4))
  })
})
