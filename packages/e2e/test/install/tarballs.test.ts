import { existsSync, readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { publint } from "publint"
import { beforeAll, describe, expect, it } from "vitest"
import { publicPackages, rootEntryPoints } from "../../../../.config/packages.mjs"
import { root } from "../support/folder.js"
import { runProgram } from "../support/program.js"
import { emptyProject } from "../support/project.js"
import { packed, tarball } from "../support/tarballs.js"
import { expectInspector, expectToRun, expectToTypeCheck, readmeProgram, serveFrom } from "./firstSteps.js"
import { frameworks } from "./frameworks.js"

const folderOf = (name) => join(root, name === "effect4" ? "release/effect4" : "release")
const tarballs = publicPackages.map(({ name }) => tarball(name))
const forEffect3 = tarballs.filter((path) => path !== tarball("effect4"))

beforeAll(packed)

frameworks()

describe("the tarballs", () => {
  it("are one for each public package", () => {
    expect(readdirSync(join(root, "release")).map((name) => join(root, "release", name)).sort())
      .toEqual([join(root, "release/all-in-one"), join(root, "release/client"), ...forEffect3, folderOf("effect4")])
    expect(existsSync(tarball("effect4"))).toBe(true)
  })

  it("run the README's program, type-check and give the command in an empty project", async () => {
    const project = emptyProject()
    await project.install(...forEffect3)
    expect(project.copiesOf("effect")).toEqual(["node_modules/effect"])
    const url = await serveFrom(join(project.path, "node_modules/.bin/taskbridge"))
    await expectToRun(project.path, readmeProgram, url)
    await expectInspector(url)
    await expectToTypeCheck(project.path, readmeProgram, rootEntryPoints.map(({ specifier }) => specifier))
    expect(readFileSync(join(project.path, "node_modules/@effect-taskbridge/client/LICENSE"), "utf8")).toContain("MIT")
  })

  it("bring no server, Redis or CLI to a project that takes only the client", async () => {
    const project = emptyProject()
    await project.install(...["core", "protocol", "client", "io", "node"].map(tarball))
    const unwanted = ["@effect-taskbridge/server", "ioredis", "bullmq", "libsql", "@effect/cli"]
    expect(unwanted.flatMap(project.copiesOf)).toEqual([])
    await expectToRun(project.path, readmeProgram, await serveFrom(join(root, "packages/cli/bin/taskbridge.js")))
  })

  it("of release/effect4 run and type-check the manual's program beside Effect 4, with no Effect 3", async () => {
    const project = emptyProject()
    const folder = folderOf("effect4")
    await project.install("effect@4", ...readdirSync(folder).map((name) => join(folder, name)))
    expect(project.copiesOf("effect")).toEqual(["node_modules/effect"])
    expect(JSON.parse(readFileSync(join(project.path, "node_modules/effect/package.json"), "utf8")).version)
      .toMatch(/^4\./)
    expect(existsSync(join(project.path, "node_modules/@effect"))).toBe(false)

    const [, program] = /^```ts\n(.*?)^```/ms.exec(readFileSync(join(root, "docs/client/effect4.md"), "utf8"))
    await expectToRun(project.path, program, await serveFrom(join(root, "packages/cli/bin/taskbridge.js")))
    const entries = ["", "/browser", "/node", "/testing"].map((entry) => `@effect-taskbridge/effect4${entry}`)
    await expectToTypeCheck(project.path, program, entries)
  })

  it.each(tarballs.map((path, index) => [publicPackages[index].name, path]))(
    "pass publint and attw: %s",
    async (_, path) => {
      const { messages } = await publint({
        strict: true,
        pack: { tarball: new Uint8Array(readFileSync(path)).buffer }
      })
      expect(messages).toEqual([])
      await runProgram(join(root, "node_modules/.bin/attw"), [path, "--profile", "esm-only", "--no-definitely-typed"])
    }
  )
})
