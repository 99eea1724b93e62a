import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { bundlePage } from "../support/page.js"
import { runProgram } from "../support/program.js"
import { emptyProject } from "../support/project.js"
import { numbers, startSite } from "../support/site.js"
import { tarball } from "../support/tarballs.js"
import { waitUntil } from "../support/wait.js"

/** Installs the tarball in a new project, and compiles its program with every declaration checked. */
const makeProject = async (program: string, others: ReadonlyArray<string>, compilerOptions = {}) => {
  const { install, path } = emptyProject()
  writeFileSync(join(path, "main.ts"), `declare const process: { argv: [string, string, string, string] }\n${program}`)
  writeFileSync(
    join(path, "tsconfig.json"),
    JSON.stringify({
      compilerOptions: { strict: true, module: "nodenext", target: "es2022", types: [], ...compilerOptions }
    })
  )
  await install(tarball("promise"), ...others)
  await runProgram(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "-p", path])
  const start = (...args: Array<string>) => {
    const child = spawnChild(process.execPath, ["main.js", ...args], { cwd: path })
    onTestFinished(() => child.stop())
    return child
  }
  return { path, start }
}

it("works in a project without Effect, survives kill -9, and lets the process end", async () => {
  const project = await makeProject(
    `
    import { createClient, fileStore, ServerError, TaskEvent } from "@effect-taskbridge/promise"
    const [, , baseUrl, taskId] = process.argv
    const client = createClient({ baseUrl, store: fileStore("checkpoints") })
    for await (const event of client.observe(taskId)) {
      const text: string | undefined = TaskEvent.message(event)?.message
      if (text) console.log(text)
    }
    const result: string = await client.result(taskId, { schema: String })
    console.log(result, await client.cancel("unknown").catch((error) => error instanceof ServerError && error.reason))
    const count: number = client.externalStore(taskId, { initial: 0, fold: (n) => n + 1 }).getSnapshot().state
    // @ts-expect-error The declarations are no \`any\`.
    createClient({ baseUrl, transports: [count] })
  `,
    []
  )
  expect(readdirSync(join(project.path, "node_modules")).filter((name) => !name.startsWith("."))).toEqual([
    "@effect-taskbridge"
  ])

  const site = await startSite()
  const task = await site.task()
  const first = project.start(site.url, task.id)
  task.say(20)
  const checkpoints = join(project.path, "checkpoints")
  await first.until("message 20", () => first.output().includes("20"))
  await first.until(
    "it is written",
    () =>
      readdirSync(checkpoints).some((name) =>
        name.endsWith(".json") && /"21(-0)?"/.test(readFileSync(join(checkpoints, name), "utf8"))
      )
  )
  await first.stop("SIGKILL")
  task.say(5)
  task.finish()
  const second = project.start(site.url, task.id)
  expect(await second.exited).toBe(0)
  expect(second.output()).toBe(`${numbers(21, 25).join("\n")}\ndone NotFound\n`)

  // A bundler for browsers fails on any Node module.
  expect(await bundlePage(join(project.path, "main.js"))).toContain("indexedDB.open")
})

it("works beside Effect 4, through Stream.fromAsyncIterable", async () => {
  const project = await makeProject(
    `
    import { type ClientError, createClient, TaskEvent } from "@effect-taskbridge/promise"
    import * as Console from "effect/Console"
    import * as Effect from "effect/Effect"
    import * as Stream from "effect/Stream"
    const [, , baseUrl, taskId] = process.argv
    const client = createClient({ baseUrl })
    const messages = (taskId: string) =>
      Stream.fromAsyncIterable(client.observe(taskId), (error) => error as ClientError).pipe(
        Stream.filter((event) => event._tag === "TaskMessage"),
        Stream.map((event) => TaskEvent.message(event)?.message)
      )
    await Effect.runPromise(Effect.gen(function*() {
      yield* Stream.runForEach(Stream.take(messages(taskId), 3), Console.log)
      yield* Effect.catchTag(Stream.runDrain(messages("unknown")), "ServerError", (error) => Console.log(error.reason))
      // This one is interrupted while it waits for an event. The process can end only if that closes the socket.
      const rest = Stream.runForEach(messages(taskId), (text) => Console.log(text))
      yield* Effect.raceFirst(rest, Effect.promise(async () => {
        for await (const event of client.observe(taskId, { checkpoint: "none" })) {
          if (TaskEvent.message(event)?.message === "6") return
        }
      }))
    }))
  `,
    ["effect@4.2.1"],
    { target: "esnext", skipLibCheck: true }
  )
  const site = await startSite()
  const task = await site.task()
  task.say(5)
  const child = project.start(site.url, task.id)
  await child.until("message 5", () => child.output().includes("5"))
  expect(child.output()).toBe("1\n2\n3\nNotFound\n3\n4\n5\n")
  task.say(1)
  expect(await child.exited).toBe(0)
  await waitUntil("the sockets are closed", () => site.stats().ws.open === 0)
})
