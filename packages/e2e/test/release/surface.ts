// What the release published, held against this checkout's packages.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { beforeAll, expect, it } from "vitest"
import { root } from "../support/folder.js"
import { runProgram } from "../support/program.js"
import { breaksBetween } from "./declarations.js"
import { checkOut } from "./versions.js"

const node = (program, ...args) => runProgram(process.execPath, [program, ...args])

/** Each flag with its kind of value, and each positional argument. */
const termsOf = (help) => Array.from(help.matchAll(/^ {2}([-<]\S+(?: \S+)?)/gm), ([, term]) => term.split(" "))

export const surface = (versions) => {
  /** The release's manual and examples, in a project that has this checkout's packages installed. */
  let project
  beforeAll(async () => {
    project = mkdtempSync(join(root, ".cache/released-project-"))
    await checkOut(project, ["README.md", "docs", "examples", ".config"])
    mkdirSync(join(project, "packages"))
    symlinkSync(join(root, "node_modules"), join(project, "node_modules"))
    writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module" }))
    writeFileSync(join(project, "vitest.config.mjs"), "export default {}")
    writeFileSync(
      join(project, "tsconfig.json"),
      JSON.stringify({
        extends: "./.config/tsconfig.base.json",
        compilerOptions: { noEmit: true, jsx: "react-jsx", types: ["node"] },
        include: ["examples"]
      })
    )
    return () => rmSync(project, { recursive: true, force: true })
  })

  const report = (name) => readFileSync(join(project, "docs/api", name), "utf8")
  const reports = () =>
    new Map(readdirSync(join(project, "docs/api")).filter((name) => name !== "cli.txt").map((name) => {
      const [specifier, ...names] = Array.from(report(name).matchAll(/^\/\/ (\S+)$/gm), ([, word]) => word)
      return [specifier, names]
    }))

  it("its manual's code blocks type-check", async () => {
    expect(await node(join(project, ".config/checkDocs.mjs"))).toMatch(/^[1-9]\d+ code blocks in \d+ pages type-check/)
  })

  it("its examples type-check", async () => {
    expect(await node(join(root, "node_modules/typescript/bin/tsc"), "-p", project, "--listFiles"))
      .toContain(join(root, "packages/client/dist/index.d.ts"))
  })

  it("its examples pass their own tests", async () => {
    // The examples' servers log to the same output. What is logged is no part of the promise.
    const file = join(project, "examples/programs.test.ts")
    const logEntry = /^\[[\d:.]+\] [A-Z]+ .*\n( {2}.*\n)*/gm
    const withoutLogs = `stdout.replace(${logEntry}, "").trimEnd()`
    writeFileSync(file, readFileSync(file, "utf8").replace("stdout.trimEnd()", withoutLogs))
    const flags = ["--root", project, "--maxWorkers=1", "--testTimeout=120000", "--reporter=json", "--no-cache"]
    const outcome = JSON.parse(await node(join(root, "node_modules/vitest/vitest.mjs"), "run", ...flags))
    expect(outcome).toMatchObject({ numPassedTests: 5, numFailedTests: 0 })
  })

  it("every declared name is there with its members, and what users match or implement has not grown", () => {
    expect([...reports().values()].flat().length).toBeGreaterThan(300)
    expect(breaksBetween(versions.release.folder, root, reports())).toEqual([])
  })

  it("every value is exported at run time", async () => {
    for (const specifier of reports().keys()) {
      const [before, after] = await Promise.all(
        [versions.release, versions.today].map(({ call }) => call("exportsOf", { specifier }))
      )
      expect([before.url, after.url].map((url) => url.includes("/.cache/release-"))).toEqual([true, false])
      expect(before.names.filter((name) => !after.names.includes(name)), specifier).toEqual([])
    }
  })

  it.each(["serve", "start", "watch", "act", "cancel"])("taskbridge %s has its arguments and flags", async (name) => {
    const before = termsOf(report("cli.txt").split(/^Usage: taskbridge /m).find((help) => help.startsWith(name)))
    const after = termsOf(await node(join(root, "packages/cli/bin/taskbridge.js"), name, "--help"))
    expect(before.length).toBeGreaterThan(4)
    for (const [term, value] of before) {
      const match = after.find(([other]) => other === term)
      expect(match, term).toBeDefined()
      expect(match[1] === undefined, `whether ${term} takes a value`).toBe(value === undefined)
    }
  })
}
