import { expect, it } from "vitest"
import { tally } from "../../../examples/demo/tally.js"
import { spawnChild } from "./support/child.js"
import { root } from "./support/folder.js"

it("npm start survives two cuts and two kills, answers a suspension and loses nothing", async () => {
  const demo = spawnChild("npm", ["start", "--ignore-scripts", "--no-update-notifier"], { cwd: root })
  demo.process.stdin.end()
  expect(await demo.exited, demo.output()).toBe(0)
  const story = [
    "cuts WebSocket", "over sse", "cuts SSE", "over poll", "kill -9", "TASK_SUSPENDED", "kill -9 \\d+: the server",
    "TASK_ACTION_ACCEPTED", "TASK_COMPLETED", "4 steps ran 4 times"
  ]
  expect(demo.output()).toMatch(new RegExp(story.join("[^]*")))
  const [held, resumedAt, received, lost, repeated] =
    /holds (\d+) events.* at event (\d+)[^]*received (\d+), lost (\d+), repeated (\d+)\n$/.exec(demo.output())!
      .slice(1).map(Number)
  expect([held, lost, received - repeated]).toEqual([204, 0, 204])
  expect(resumedAt).toBeGreaterThan(50)
})

it("the demo's count sees a missing, a changed and a repeated event", () => {
  const event = (eventId: string, payload = {}) => ({
    type: "TASK_MESSAGE",
    taskId: "t",
    eventId,
    createdAt: "",
    payload
  })
  expect(tally([event("1"), event("2"), event("3")], [event("1"), event("1"), event("3", { changed: true })]))
    .toEqual({ received: 3, lost: 2, repeated: 1 })
})
