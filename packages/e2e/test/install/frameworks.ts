// The recipes of docs/server/your-app.md, as the manual has them, in a project with the real frameworks.
import { createClient } from "@effect-taskbridge/promise"
import { createHmac } from "node:crypto"
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { beforeAll, describe, expect, it } from "vitest"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { freePort, isListening } from "../support/port.js"
import { runProgram } from "../support/program.js"
import { emptyProject } from "../support/project.js"
import { startRedis } from "../support/redis.js"
import { bun } from "../support/runtimes.js"
import { tarball } from "../support/tarballs.js"

const manual = readFileSync(join(root, "docs/server/your-app.md"), "utf8")
const recipes = Object.fromEntries(
  Array.from(manual.matchAll(/^```ts\n\/\/ (\S+\.ts)\n(.*?)^```/gms), ([, name, code]) => [name, code])
)

/** What the manual leaves to the reader. */
const sessions = {
  hono: `
    import { getCookie } from "hono/cookie"
    export const session = async (c, next) => {
      c.set("userId", getCookie(c, "user"))
      if (c.req.header("content-type") === "application/json") await c.req.json()
      await next()
    }`,
  next: `
    import { cookies } from "next/headers"
    export const currentUser = async () => (await cookies()).get("user")?.value as string`
}

const secret = "made up for this test"
const plainCookie = (user) => `user=${user}`
const signedCookie = (userId) => {
  const pair = `session=${btoa(JSON.stringify({ userId }))}`
  return `${pair}; session.sig=${createHmac("sha1", secret).update(pair).digest("base64url")}`
}

export const frameworks = () =>
  describe("the recipes for an existing app", () => {
    let project
    const write = (folder, files) => {
      for (const [name, text] of Object.entries(files)) {
        mkdirSync(dirname(join(project.path, folder, name)), { recursive: true })
        writeFileSync(join(project.path, folder, name), text)
      }
      return join(project.path, folder)
    }
    const tsx = (file) => [process.execPath, ["--import", join(root, "node_modules/tsx/dist/loader.mjs"), file]]

    beforeAll(async () => {
      const cleanups = []
      project = emptyProject({ onFinished: (cleanup) => cleanups.push(cleanup) })
      await project.install(
        ...["promise", "promise-server"].map(tarball),
        ...["effect@4", "zod@4", "express@5", "cookie-session@2", "hono@4", "@hono/node-server@2", "next@16"],
        ...["react@19", "react-dom@19", "typescript@5", "@types/node@20", "@types/react@19"]
      )
      write("", { ...recipes, "session.ts": sessions.hono })
      return () => cleanups.forEach((cleanup) => cleanup())
    })

    const serve = async ({ onTestFinished }, [program, args], cwd = project.path) => {
      const port = await freePort()
      const env = { PORT: String(port), SESSION_SECRET: secret, NEXT_TELEMETRY_DISABLED: "1", DO_NOT_TRACK: "1" }
      const app = spawnChild(program, args, { cwd, env })
      onTestFinished(() => app.stop("SIGKILL"))
      await app.until("the app to listen", () => isListening(port))
      return { app, url: `http://127.0.0.1:${port}` }
    }

    /** Starts a task from server code, follows it, answers it, and is refused as another user and as nobody. */
    const tryOut = async ({ onTestFinished }, { app, url }, cookieOf, expectedTransport) => {
      const as = (user, options = {}) => {
        const headers = user ? { cookie: cookieOf(user) } : {}
        const client = createClient({ baseUrl: `${url}/jobs`, headers, ...options })
        onTestFinished(client.close)
        return client
      }
      const post = async (user) => {
        const headers = { cookie: cookieOf(user), "content-type": "application/json" }
        const response = await fetch(`${url}/posts`, { method: "POST", headers, body: `{"title":"${user}'s tides"}` })
        expect(response.status, app.output()).toBe(200)
        return (await response.json()).taskId
      }

      expect((await fetch(`${url}/posts`, { method: "POST" })).status).toBe(401)
      const taskId = await post("ada")
      const states = []
      // Without polls beside it, only a refusal can take the client off WebSocket in time.
      const ada = as("ada", { hedgeAfter: Infinity, firstFrameTimeout: 600_000 })
      let last
      for await (const event of ada.observe(taskId, { onConnection: (state) => states.push(state) })) {
        last = event
        if (event.type !== "TASK_SUSPENDED") continue
        const action = { suspendId: event.payload.suspendId, actionType: "approve" }
        for (const [user, refusal] of [["bob", { status: 404 }], [undefined, { _tag: "AuthError" }]]) {
          await expect(as(user).submitAction(taskId, action)).rejects.toMatchObject(refusal)
          await expect(as(user).cancel(taskId)).rejects.toMatchObject(refusal)
          await expect(as(user).result(taskId)).rejects.toMatchObject(refusal)
        }
        expect(await ada.submitAction(taskId, action)).toMatchObject({ status: "ACCEPTED" })
      }
      expect(last.payload).toEqual({ result: "A post about ada's tides, approved by ada" })
      expect(states.filter(({ _tag }) => _tag === "Connected")).toMatchObject([{ transport: expectedTransport }])
      expect(states.filter(({ _tag }) => _tag === "WaitingToRetry")).toEqual([])

      // Many users at once, so that a session which is read late would be another's.
      const users = Array.from({ length: 12 }, (_, index) => `user${index}`)
      const results = await Promise.all(users.map(async (user, index) =>
        as(user, { transports: index % 2 ? ["poll"] : ["mux", "sse"] }).run({
          taskType: "post.publish",
          input: { title: "it" },
          attachments: index % 3 ? [] : [new File([new Uint8Array(300_000)], "a.bin")]
        }, { onSuspension: () => ({ actionType: "approve" }) })))
      expect(results).toEqual(users.map((user) => `A post about it, approved by ${user}`))
      await expect(ada.start({ taskType: "post.publish", input: { title: 1 } })).rejects.toMatchObject({ status: 422 })
      expect(app.output()).not.toMatch(/error/i)
    }

    it("install beside Effect 4, and bring no Effect 3", () => {
      expect(project.copiesOf("effect")).toEqual(["node_modules/effect"])
      expect(project.copiesOf("@effect/platform")).toEqual([])
    })

    it("work in Express, behind express.json() and cookie sessions", async (context) => {
      await tryOut(context, await serve(context, tsx("express.ts")), signedCookie, "ws")
    })

    it("work in Hono on Node", async (context) => {
      await tryOut(context, await serve(context, tsx("hono-node.ts")), plainCookie, "ws")
    })

    it("work in Hono on Bun", async (context) => {
      await tryOut(context, await serve(context, [await bun(), ["hono-bun.ts"]]), plainCookie, "sse")
    })

    it("work in Next.js, built and type-checked by it", async (context) => {
      const own = Object.entries(recipes).filter(([name]) => /^(app|lib)\/|^(contract|publish)\./.test(name))
      const cwd = write("site", { ...Object.fromEntries(own), "session.ts": sessions.next })
      const next = join(project.path, "node_modules/next/dist/bin/next")
      const build = spawnChild(process.execPath, [next, "build"], { cwd, env: { NEXT_TELEMETRY_DISABLED: "1" } })
      expect(await build.exited, build.output()).toBe(0)
      expect(build.output()).not.toMatch(/warning/i)
      const served = await serve(context, [process.execPath, [next, "start", "--hostname", "127.0.0.1"]], cwd)
      await tryOut(context, served, plainCookie, "sse")
    })

    it("start a task with only its contract, for a worker with no port", async ({ onTestFinished }) => {
      const redis = await startRedis()
      onTestFinished(() => redis.stop())
      write("", {
        "webhook.ts": `
          import { Effect } from "effect"
          import { Publish } from "./contract"
          import { tasks } from "./web"
          const posts = tasks.task(Publish, { owner: "ada" })
          const { taskId } = await posts.start({ title: "tides" })
          console.log("started")
          const onQuestion = { review: () => Effect.runPromise(Effect.succeed({ actionType: "approve" })) }
          console.log(await posts.result(taskId, { onQuestion }))
          await tasks.close()`
      })
      const options = { cwd: project.path, env: { REDIS_URL: redis.url } }
      const webhook = spawnChild(...tsx("webhook.ts"), options)
      await webhook.until("the start", () => webhook.output() === "started\n")
      const worker = spawnChild(...tsx("worker.ts"), options)
      onTestFinished(() => Promise.all([worker.stop(), webhook.stop()]))
      expect([await webhook.exited, webhook.output()]).toEqual([0, "started\nA post about tides, approved by ada\n"])
      await worker.stop("SIGTERM")
      expect([await worker.exited, worker.output()]).toEqual([0, ""])
    })

    it("keep a task in a folder", async () => {
      write("", {
        "folder.mjs": `
          import { createTaskServer } from "@effect-taskbridge/promise-server"
          const handler = (_, task) => task.sleep("nap", 300).then(() => task.attempt)
          const open = () => createTaskServer({
            tasks: [{ type: "nap", durable: true, handler }],
            backend: { data: process.argv[2] },
            parkAfter: 0
          })
          const first = await open()
          const { taskId } = await first.start({ taskType: "nap" }, { owner: "ada" })
          for await (const _ of first.observe(taskId, { owner: "ada" })) break
          await first.close()
          const second = await open()
          console.log(await second.result(taskId, { owner: "ada" }))
          await second.close()`
      })
      const args = ["folder.mjs", "data"].map((name) => join(project.path, name))
      expect(await runProgram(process.execPath, args)).toMatch(/^[23]\n$/)
    })
  })
