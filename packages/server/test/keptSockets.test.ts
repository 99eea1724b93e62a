import { MemoryBackend } from "@effect-taskbridge/server"
import { expect, it } from "vitest"
import { serverOn } from "./support/server.js"
import { client, eventually, oneTo } from "./support/wire.js"

it("keeps at most 1,024 sockets between tasks, and has room again when one goes", async (t) => {
  const { api, url } = await serverOn(() => MemoryBackend.layer)(t, { subscribeTimeout: "3 minutes" })
  const taskId = await api.start("echo")
  /** Gives the socket if the server keeps it after the task. */
  const follow = () =>
    new Promise((resolve, reject) => {
      const socket = client(url, "ann", { "taskbridge-reuse": "1" }).socket()
      socket.on("open", () => socket.send(JSON.stringify({ action: "subscribe", taskId })))
      socket.on("message", (data) => JSON.parse(String(data)).type === "SOCKET_READY" && resolve(socket))
      socket.on("close", () => resolve(undefined)).on("error", reject)
    })

  const kept = []
  while (kept.length < 1024) kept.push(...await Promise.all(oneTo(32).map(follow)))
  expect(kept.filter(Boolean)).toHaveLength(1024)
  expect(await follow()).toBeUndefined()
  kept[0].close()
  await eventually(async () => expect(await follow()).toBeDefined())
})
