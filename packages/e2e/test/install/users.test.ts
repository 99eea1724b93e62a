// Each kind of user, with each package manager, runs the manual's command in an empty project and then a first program.
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { beforeAll, describe, expect, it } from "vitest"
import { rootEntryPoints } from "../../../../.config/packages.mjs"
import { root } from "../support/folder.js"
import { runProgram } from "../support/program.js"
import { emptyProject } from "../support/project.js"
import { bun } from "../support/runtimes.js"
import { packed, version } from "../support/tarballs.js"
import { commands, commandsIn } from "./commands.js"
import {
  expectInspector,
  expectRootEntries,
  expectToRun,
  expectToTypeCheck,
  firstProgramOf,
  readme,
  readmeProgram,
  rootSpecifiers,
  serveFrom,
  withRootNames
} from "./firstSteps.js"

const serverParts = [
  ...["server", "promise-server", "cli", "redis", "sql"].map((name) => `@effect-taskbridge/${name}`),
  ...["ioredis", "bullmq", "libsql", "pg", "graphile-worker", "@effect/cli"]
]

const commandOf = (project) => join(project.path, "node_modules/.bin/taskbridge")

const expectNoServer = (project) => {
  expect(serverParts.flatMap(project.copiesOf)).toEqual([])
  expect(existsSync(commandOf(project))).toBe(false)
}

/** The major version of each installed copy of Effect. */
const effectsIn = (project) =>
  project.copiesOf("effect")
    .map((folder) => parseInt(JSON.parse(readFileSync(join(project.path, folder, "package.json"), "utf8")).version))

const plainClient = `
  import { createClient } from "@effect-taskbridge/promise"
  const client = createClient({ baseUrl: "http://localhost:8000" })
  const { taskId } = await client.start({ taskType: "demo.count", input: { n: 100 } })
  for await (const event of client.observe(taskId)) console.log(event.type)`

const plainServer = `
  import { createTaskServer } from "@effect-taskbridge/promise-server"
  import { fileURLToPath } from "node:url"
  const handler = (input, task) => task.step("double", () => input.n * 2)
  const data = fileURLToPath(new URL("data", import.meta.url))
  const tasks = await createTaskServer({ tasks: [{ type: "double", durable: true, handler }], backend: { data } })
  const { taskId } = await tasks.start({ taskType: "double", input: { n: 21 } }, { owner: "ada" })
  console.log(String(await tasks.result(taskId, { owner: "ada" })))
  await tasks.close()`

/** A server for the projects that have none. */
let url
beforeAll(async () => {
  let stop
  await packed()
  url = await serveFrom(join(root, "packages/cli/bin/taskbridge.js"), (cleanup) => stop = cleanup)
  return stop
})

it("the README's install commands are those of docs/install.md", () => {
  const inReadme = commandsIn(readme)
  expect(Object.values(commands)).toEqual(expect.arrayContaining(inReadme))
  const kinds = ["Effect 3", "Effect 4", "No Effect, client only", "No Effect, client and server", "One tarball"]
  expect(inReadme).toEqual(expect.arrayContaining(kinds.map((kind) => commands[kind])))
})

it("npm brings Effect 3 by itself to a project that names only the tarballs", async () => {
  const project = emptyProject()
  await project.run("npm install /path/to/clone/release/*.tgz")
  expect(effectsIn(project)).toEqual([3])
  await expectToRun(project.path, readmeProgram, await serveFrom(commandOf(project)))
})

describe.each(["npm", "pnpm", "bun"])("with %s", (manager) => {
  const installed = async (kind) => {
    const project = emptyProject({ manager })
    await project.run(commands[kind])
    return project
  }
  const runtime = async () => manager === "bun" ? bun() : process.execPath
  // A type check is slow, so it runs where an import that a package has not declared is sure to fail.
  const typeCheck = manager === "pnpm" ? expectToTypeCheck : () => {}

  /** The project's own command serves from a folder, which takes the one driver that has a binary. */
  const expectToServe = async (project, program) => {
    expect(effectsIn(project)).toEqual([3])
    expect(await project.run("npx taskbridge --version")).toContain(version)
    const own = await serveFrom(commandOf(project), undefined, ["--data", join(project.path, "data")])
    await expectToRun(project.path, program, own, await runtime())
    await expectInspector(own)
  }

  it("Effect 3 gets the README's program and its server", async () => {
    const project = await installed("Effect 3")
    await expectToServe(project, readmeProgram)
    await typeCheck(project.path, readmeProgram, rootEntryPoints.map(({ specifier }) => specifier))
    expect(readFileSync(join(project.path, "node_modules/@effect-taskbridge/client/LICENSE"), "utf8")).toContain("MIT")
  })

  it("one tarball gives the same under the root package's names", async () => {
    const project = await installed("One tarball")
    await expectToServe(project, withRootNames(readmeProgram))
    // The others need an optional peer.
    await expectRootEntries(project.path, rootSpecifiers.filter((name) => !/\/(ai|react)$/.test(name)))
    await typeCheck(project.path, withRootNames(readmeProgram), rootSpecifiers)
  })

  it("the Effect 3 client brings no server, database driver or command", async () => {
    const project = await installed("Effect 3, client only")
    expectNoServer(project)
    expect(effectsIn(project)).toEqual([3])
    await expectToRun(project.path, readmeProgram, url, await runtime())
  })

  it("Effect 4 gets no Effect 3 and no server, and can add the server", async () => {
    const project = await installed("Effect 4")
    expectNoServer(project)
    expect(project.copiesOf("@effect/platform")).toEqual([])
    const program = firstProgramOf("docs/client/effect4.md")
    const entries = ["", "/browser", "/node", "/testing"].map((entry) => `@effect-taskbridge/effect4${entry}`)
    await typeCheck(project.path, program, entries)
    await project.run(commands["No Effect, client and server"])
    expect(effectsIn(project)).toEqual([4])
    await expectToRun(project.path, program, url, await runtime())
  })

  it("the client without Effect is one package", async () => {
    const project = await installed("No Effect, client only")
    expectNoServer(project)
    expect(["effect", "react", "ws", "@effect-taskbridge/core"].flatMap(project.copiesOf)).toEqual([])
    expect(readdirSync(join(project.path, "node_modules")).filter((name) => !name.startsWith(".")))
      .toEqual(["@effect-taskbridge"])
    await expectToRun(project.path, plainClient, url, await runtime())
  })

  it("the server without Effect brings none, and runs a task in a folder", async () => {
    const project = await installed("No Effect, client and server")
    expect(["effect", "@effect/platform"].flatMap(project.copiesOf)).toEqual([])
    expect(project.copiesOf("@effect-taskbridge/promise")).toHaveLength(1)
    writeFileSync(join(project.path, "server.mjs"), plainServer)
    expect(await runProgram(await runtime(), [join(project.path, "server.mjs")])).toBe("42\n")
  })
})
