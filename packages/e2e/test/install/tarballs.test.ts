import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { publint } from "publint"
import { beforeAll, describe, expect, it } from "vitest"
import { entryPoints, publicPackages } from "../../../../.config/packages.mjs"
import { root } from "../support/folder.js"
import { runProgram } from "../support/program.js"
import { packed, tarball, version } from "../support/tarballs.js"
import { frameworks } from "./frameworks.js"

const names = publicPackages.map(({ name }) => name)

const lint = async (path) =>
  (await publint({ strict: true, pack: { tarball: new Uint8Array(readFileSync(path)).buffer } })).messages

beforeAll(packed)

frameworks()

describe("the tarballs", () => {
  it("at the top of release/ are the public packages that go with Effect 3", () => {
    expect(readdirSync(join(root, "release")).filter((name) => name.endsWith(".tgz")).sort()
      .map((name) => join(root, "release", name)))
      .toEqual(names.filter((name) => name !== "effect4").map(tarball).sort())
  })

  it.each(names)("pass publint and attw: %s", async (name) => {
    expect(await lint(tarball(name))).toEqual([])
    const own = entryPoints.filter(({ path }) => path.split("/")[0] === name)
    // What has a CommonJS build must pass under every kind of module resolution.
    const strict = own.filter(({ hasCommonJs }) => hasCommonJs).map(({ path }) => `.${path.slice(name.length)}`)
    const attw = (...args) =>
      runProgram(join(root, "node_modules/.bin/attw"), [tarball(name), "--no-definitely-typed", ...args])
    if (strict.length > 0) await attw("--entrypoints", ...strict)
    if (strict.length < own.length) await attw("--profile", "esm-only")
  })

  it("pass publint: all in one", async () => {
    expect(await lint(join(root, `release/all-in-one/effect-taskbridge-${version}.tgz`))).toEqual([])
  })
})
