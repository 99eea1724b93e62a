import { setTimeout as sleep } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { numbers } from "../support/site.js"
import { waitUntil } from "../support/wait.js"
import { connections, transports, useChromium } from "./tabs.js"

const stage = useChromium()
/** A backoff that no test outlasts. */
const delay = 600_000
const attempts = ({ states }: { states: Array<string> }) => states.filter((_) => _.startsWith("Opening")).length

describe.each(transports)("%s", (transport) => {
  it("makes no attempt while offline, and resumes at once when the network is back", async () => {
    const { context, open, task } = await stage({ transport })
    const tab = await open({ delay })
    await tab.follow(task)
    task.say(5)
    await tab.reaches(task, 5)
    await context.setOffline(true)
    const before = attempts(await tab.isIn(task, "Offline"))
    task.say(5)
    await sleep(300)
    expect(await tab.seen(task)).toSatisfy((seen) => attempts(seen) === before && seen.messages.length === 5)
    await context.setOffline(false)
    task.finish()
    expect((await tab.ends(task)).messages).toEqual(numbers(1, 10))
  })

  it("takes a frozen page for no dead link", async () => {
    const { context, open, task } = await stage({ transport, heartbeat: 100 })
    const tab = await open({ liveness: 1500, delay })
    await tab.follow(task)
    task.say(1)
    await tab.reaches(task, 1)
    // A paused page runs neither timers nor handlers, while the browser goes on receiving.
    const session = await context.newCDPSession(tab.page)
    await session.send("Debugger.enable")
    await Promise.all([
      new Promise((paused) => session.once("Debugger.paused", paused)),
      session.send("Debugger.pause")
    ])
    task.say(9)
    await sleep(3000)
    await session.send("Debugger.resume")
    await tab.reaches(task, 10)
    task.finish()
    const seen = await tab.ends(task)
    expect(seen.messages).toEqual(numbers(1, 10))
    expect(attempts(seen)).toBe(1)
  })
})

it.each(["mux", "ws"] as const)(
  "keeps %s through late timers, and cuts a backoff short when shown",
  async (transport) => {
    const { open, site, task } = await stage({ transport, heartbeat: 100 })
    const tab = await open({ liveness: 1000, delay })
    await tab.page.evaluate(() => {
      const { setTimeout } = window
      window.setTimeout = ((run: () => void, millis = 0) => setTimeout(run, millis + 1000)) as never
    })
    await tab.follow(task)
    await tab.isIn(task, `Connected ${transport}`)
    await tab.show(false)
    await sleep(2200)
    task.say(1)
    expect(attempts(await tab.reaches(task, 1))).toBe(1)
    site.cut()
    await tab.isIn(task, "WaitingToRetry")
    task.say(1)
    await tab.show(true)
    expect((await tab.reaches(task, 2)).messages).toEqual(numbers(1, 2))
  }
)

it.each(["mux", "ws"] as const)(
  "lets go of %s while hidden if asked to, and still sends commands",
  async (transport) => {
    const { open, site, task } = await stage({ transport })
    const tab = await open({ disconnectWhenHidden: true, delay })
    await tab.follow(task)
    await tab.isIn(task, `Connected ${transport}`)
    await tab.show(false)
    await tab.isIn(task, "Offline")
    await waitUntil("the socket is closed", () => site.stats()[transport].open === 0)
    const echoed = tab.page.evaluate(() => window.app.echo("hi"))
    await waitUntil("the command is sent", () => site.stats().commands.requests === 1)
    task.say(3)
    await tab.show(true)
    expect(connections(await tab.reaches(task, 3))).toEqual([transport, transport])
    expect(await echoed).toMatchObject({ input: { text: "hi" } })
  }
)

it("holds back a first attempt and a command until the network is there", async () => {
  const { context, open, task } = await stage()
  const tab = await open({ delay })
  await context.setOffline(true)
  await tab.page.waitForFunction(() => !navigator.onLine)
  await tab.follow(task)
  const echoed = tab.page.evaluate(() => window.app.echo("hi"))
  expect(attempts(await tab.isIn(task, "Offline"))).toBe(0)
  await context.setOffline(false)
  await tab.isIn(task, "Connected ws")
  expect(await echoed).toMatchObject({ input: { text: "hi" } })
})

it("makes no storm when the network flaps", async () => {
  const { open, task } = await stage()
  const tab = await open({ delay })
  await tab.follow(task)
  await tab.isIn(task, "Connected ws")
  await tab.page.evaluate(async () => {
    for (let flap = 1; flap <= 100; flap++) {
      Object.defineProperty(navigator, "onLine", { value: flap % 2 === 0, configurable: true })
      dispatchEvent(new Event(navigator.onLine ? "online" : "offline"))
      await new Promise((resolve) => setTimeout(resolve, 5))
    }
  })
  task.say(1)
  expect(attempts(await tab.reaches(task, 1))).toBeLessThanOrEqual(6)
})
