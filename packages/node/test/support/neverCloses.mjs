// Follows a task twice and leaves its client open. Tells how many sockets it opened, and how many it did not wait for.
import { createClient } from "@effect-taskbridge/promise"
import { subscribe } from "node:diagnostics_channel"

const [baseUrl, taskId] = process.argv.slice(2)
const sockets = []
subscribe("net.client.socket", ({ socket }) => sockets.push(socket))
process.on("exit", () => {
  console.log(JSON.stringify({ opened: sockets.length, openAtExit: sockets.filter((_) => !_.destroyed).length }))
})

const client = createClient({ baseUrl, token: "first", transports: ["ws"], useEnvProxy: false })
await client.result(taskId)
await client.result(taskId)
