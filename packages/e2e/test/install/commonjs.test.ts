// The packages without Effect in a CommonJS project. Its files are in commonjs/.
import { createClient } from "@effect-taskbridge/promise"
import { copyFileSync, cpSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { beforeAll, expect, it, onTestFinished } from "vitest"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { startPostgres } from "../support/postgres.js"
import { emptyProject } from "../support/project.js"
import { startRedis } from "../support/redis.js"
import { commands } from "./commands.js"
import { serveFrom } from "./firstSteps.js"

const tools = ["jest@30", "jest-environment-jsdom@30", "@types/node@20"]

let project
beforeAll(async () => {
  let remove
  // Bun installs Jest's 350 packages the quickest, and lays them out as npm does.
  project = emptyProject({ manager: "bun", type: "commonjs", onFinished: (cleanup) => remove = cleanup })
  await project.run([commands["No Effect, client and server"], "react@19 react-dom@19 zod@4", ...tools].join(" "))
  cpSync(join(import.meta.dirname, "commonjs"), project.path, { recursive: true })
  return remove
})

/** Runs Node in the project, and gives what it printed. */
const node = async (args, env = {}) => {
  const child = spawnChild(process.execPath, args, { cwd: project.path, env })
  onTestFinished(() => child.stop())
  expect(await child.exited, child.output()).toBe(0)
  return child.output()
}

it("a Node that cannot require ES modules runs tasks on each backend, and loads a driver on use", async () => {
  const [redis, postgres] = await Promise.all([startRedis(), startPostgres()])
  onTestFinished(() => Promise.all([redis.stop(), postgres.stop()]))
  const BACKENDS = JSON.stringify([{ data: "data" }, { redis: redis.url }, { postgres: postgres.url }])
  expect(await node(["--no-experimental-require-module", "main.js"], { BACKENDS }))
    .toBe("none\nlibsql\nlibsql,ioredis\nlibsql,ioredis,pg\n")
})

it("errors and tasks pass between a required copy and an imported one", async () => {
  expect(await node(["mixed.mjs"])).toBe("ok\n")
})

it("Jest runs tasks with no configuration, and the client under jsdom", async () => {
  const manual = readFileSync(join(root, "docs/install.md"), "utf8")
  const [, environment, name] = /^```cjs\n(\/\/ (\S+)\n.*?)^```/ms.exec(manual)
  writeFileSync(join(project.path, name), environment)
  const flags = ["--allow-origin", "http://localhost"]
  const baseUrl = await serveFrom(join(root, "packages/cli/bin/taskbridge.js"), onTestFinished, flags)
  const client = createClient({ baseUrl })
  onTestFinished(client.close)
  const { taskId } = await client.start({ taskType: "demo.count", input: { n: 3 } })
  const jest = ["node_modules/jest/bin/jest.js", "--runInBand", "--no-watchman", "--cacheDirectory=.jest"]
  expect(await node(jest, { SERVER_URL: baseUrl, TASK_ID: taskId })).toMatch(/Tests: +8 passed, 8 total/)
})

it.each([["node16", "node16"], ["commonjs", "node10"]])(
  "a typed program compiles and runs with module %s",
  async (module, resolution) => {
    copyFileSync(join(project.path, "typed.cts.txt"), join(project.path, "typed.cts"))
    await node([
      join(root, "node_modules/typescript/bin/tsc"),
      ...["typed.cts", "--strict", "--target", "es2022", "--types", "node", "--esModuleInterop"],
      ...["--skipDefaultLibCheck", "--module", module, "--moduleResolution", resolution]
    ])
    expect(await node(["typed.cjs"])).toBe("Hello, Ada\n")
  }
)
