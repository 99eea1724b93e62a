import { randomUUID } from "node:crypto"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { bin, newFolder, taskbridge } from "../../cli/test/support/cli.js"
import { api } from "../../cli/test/support/server.js"
import { spawnChild } from "./support/child.js"
import { findProgram, runProgram } from "./support/program.js"
import { waitUntil } from "./support/wait.js"

const serve = async (args, env = {}) => {
  const child = spawnChild(process.execPath, [bin, "serve", "--port", "0", ...args], { env })
  onTestFinished(() => child.stop("SIGKILL"))
  await child.until("it listens", () => /Listening on .*\n/.test(child.output()))
  return { ...child, ...api(/Listening on (.*)\n/.exec(child.output())[1]) }
}

const reaches = (server, taskId, type) =>
  waitUntil(type, async () => (await server.events(taskId))?.some((event) => event.type === type))

it("serve --data keeps events and a durable task through kill -9, and refuses a second server", async () => {
  const data = ["--data", join(newFolder(), "data")]
  const first = await serve(data)
  const [done, cut] = [await first.start("demo.count"), await first.start("demo.approval")]
  await Promise.all([reaches(first, done, "TASK_COMPLETED"), reaches(first, cut, "TASK_SUSPENDED")])
  const durable = await first.start("demo.publish")
  await reaches(first, durable, "TASK_SUSPENDED")
  const { suspendId } = (await first.events(durable)).at(-1).payload
  const seen = [await first.events(done), await first.events(cut)]

  const refused = await taskbridge(["serve", "--port", "0", ...data])
  expect(refused.stderr).toMatch(/--data: Another server is using .*data\. Stop it/)
  expect(refused.code).not.toBe(0)

  await first.stop("SIGKILL")
  const second = await serve(data)
  await reaches(second, cut, "TASK_FAILED")
  expect([await second.events(done), (await second.events(cut)).slice(0, -1)]).toEqual(seen)
  expect((await second.events(cut)).at(-1).payload.code).toBe("WORKER_LOST")

  await second.post(`/${durable}/actions`, { suspendId, clientActionId: "a", actionType: "approve" })
  await reaches(second, durable, "TASK_COMPLETED")
  const events = await second.events(durable)
  expect(events.flatMap(({ payload }) => payload.message ?? [])).toEqual(["Drafted \"Hello\"", "Published \"Hello\""])
  expect(events.at(-1).payload.result.approvedBy).toBe("anonymous")
})

it("serve --data says that the disk is full, is not ready, loses nothing, and goes on when there is room", async () => {
  const data = ["--data", newFolder()]
  const server = await serve(data)
  // A limit on the size of its files fails the process's writes as a full disk does, and needs no privilege.
  const limit = (bytes) => runProgram(findProgram("prlimit"), [`--pid=${server.process.pid}`, `--fsize=${bytes}:`])
  const ready = async () => (await fetch(`${server.url}/ready`)).status
  const long = await server.start("demo.count", { n: 400, delayMs: 10 })
  await limit(1_000_000)

  const accepted = []
  let response
  do {
    const request = { clientRequestId: randomUUID(), taskType: "demo.count", metadata: { pad: "x".repeat(20_000) } }
    response = await fetch(`${server.url}/api/v1/tasks`, { method: "POST", body: JSON.stringify(request) })
    if (response.ok) accepted.push((await response.json()).taskId)
  } while (response.ok)
  expect([response.status, await ready()]).toEqual([503, 503])
  await server.until("it says why", () => /Cannot write to .*Make room on its disk/.test(server.output()))
  expect((await server.events(long))[0].type).toBe("TASK_STARTED")

  await limit("unlimited")
  expect(await ready()).toBe(200)
  for (const taskId of accepted) await reaches(server, taskId, "TASK_COMPLETED")
  const watched = await taskbridge(["watch", long, "--json", "--url", server.url])
  expect(watched.stdout.trim().split("\n").map((line) => JSON.parse(line).payload.message).slice(1, -1))
    .toEqual(Array.from({ length: 400 }, (_, at) => `${at + 1} of 400`))

  await server.stop("SIGKILL")
  const again = await serve(data)
  for (const taskId of accepted) expect(await again.events(taskId)).toHaveLength(12)
  expect(accepted.length).toBeGreaterThan(0)
})

it("serve loads the SQLite driver only for --data, and takes only one backend", async () => {
  const loadsDriver = async (...args) => (await serve(args, { NODE_DEBUG: "module" })).output().includes("libsql")
  expect([await loadsDriver(), await loadsDriver("--data", newFolder())]).toEqual([false, true])
  expect(await taskbridge(["serve", "--data", newFolder(), "--redis", "nonsense"]))
    .toMatchObject({ code: 2, stderr: expect.stringContaining("Give only one of --data, --postgres and --redis.") })
})
