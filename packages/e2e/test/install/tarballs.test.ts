import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { publint } from "publint"
import { beforeAll, describe, expect, it } from "vitest"
import { entryPoints, publicPackages } from "../../../../.config/packages.mjs"
import { root } from "../support/folder.js"
import { findProgram, runProgram } from "../support/program.js"
import { emptyProject, expectToRun, expectToTypeCheck, readmeProgram, serveFrom } from "./project.js"

const tarball = (name) => join(root, "release", `effect-taskbridge-${name}-${publicPackages[0].manifest.version}.tgz`)
const tarballs = publicPackages.map(({ name }) => tarball(name))

beforeAll(() => runProgram(findProgram("npm"), ["run", "pack", "--prefix", root]))

describe("the tarballs", () => {
  it("are one for each public package", () => {
    expect(readdirSync(join(root, "release")).map((name) => join(root, "release", name)).sort()).toEqual(tarballs)
  })

  it("run the README's program, type-check and give the command in an empty project", async () => {
    const project = emptyProject()
    await project.install(...tarballs)
    expect(project.copiesOf("effect")).toEqual(["node_modules/effect"])
    await expectToRun(project.path, readmeProgram, await serveFrom(join(project.path, "node_modules/.bin/taskbridge")))
    await expectToTypeCheck(project.path, readmeProgram, entryPoints.map(({ specifier }) => specifier))
    expect(readFileSync(join(project.path, "node_modules/@effect-taskbridge/client/LICENSE"), "utf8")).toContain("MIT")
  })

  it("bring no server, Redis or CLI to a project that takes only the client", async () => {
    const project = emptyProject()
    await project.install(...["core", "protocol", "client", "io", "node"].map(tarball))
    const unwanted = ["@effect-taskbridge/server", "ioredis", "bullmq", "libsql", "@effect/cli"]
    expect(unwanted.flatMap(project.copiesOf)).toEqual([])
    await expectToRun(project.path, readmeProgram, await serveFrom(join(root, "packages/cli/bin/taskbridge.js")))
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
