import { expect, it } from "vitest"
import { numbers } from "../support/site.js"
import { testOddNetworks } from "./oddNetworks.js"
import { connections, transports, useFirefox } from "./tabs.js"

const stage = useFirefox()

it.each(transports)("%s gives each event once, through a cut and a reload, with IndexedDB", async (transport) => {
  const { open, site, task } = await stage({ transport })
  const tab = await open({ store: "IndexedDb" })
  expect(await tab.page.evaluate(() => navigator.userAgent)).toContain("Firefox")
  await tab.follow(task, "project")
  for (const count of [50, 100]) {
    task.say(50)
    await tab.reaches(task, count)
    if (count === 50) site.cut()
  }
  await tab.reload()
  await tab.follow(task, "project")
  task.say(50)
  task.finish()
  expect((await tab.ends(task)).messages).toEqual(numbers(1, 150))
  expect(site.stats()[transport].requests).toBeGreaterThan(2)
})

it("resumes from its checkpoint after a reload, while a second tab sees the task from its start", async () => {
  const { open, task } = await stage()
  const tab = await open({ store: "IndexedDb" })
  await tab.follow(task)
  task.say(10)
  await tab.reaches(task, 10)
  await tab.page.waitForFunction(() =>
    new Promise((resolve) => {
      const opening = indexedDB.open("taskbridge")
      opening.onsuccess = () => {
        const reading = opening.result.transaction("entries").objectStore("entries").getAll()
        reading.onsuccess = () => resolve(reading.result.some(({ text }) => /"11(-0)?"/.test(text)))
        opening.result.close()
      }
    })
  )
  await tab.reload()
  await tab.follow(task)
  task.say(5)
  await tab.reaches(task, 15)
  const second = await open({ store: "IndexedDb" })
  await second.follow(task)
  task.finish()
  expect((await tab.ends(task)).messages).toEqual(numbers(11, 15))
  expect((await second.ends(task)).messages).toEqual(numbers(1, 15))
})

it("falls from WebSocket to SSE to polling, and runs a command", async () => {
  const { open, site, task } = await stage()
  const tab = await open()
  await tab.follow(task)
  for (const transport of ["ws", "sse"] as const) {
    await tab.isIn(task, `Connected ${transport}`)
    site.set(transport, "refuse")
  }
  expect(connections(await tab.isIn(task, "Connected poll"))).toContain("sse")
  expect(await tab.page.evaluate(() => window.app.echo("hi"))).toMatchObject({ input: { text: "hi" } })
})

testOddNetworks(stage)
