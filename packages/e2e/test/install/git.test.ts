import { cpSync, existsSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { rootEntryPoints } from "../../../../.config/packages.mjs"
import { root, temporaryFolder } from "../support/folder.js"
import { findProgram, runProgram } from "../support/program.js"
import { emptyProject } from "../support/project.js"
import { expectInspector, expectToRun, expectToTypeCheck, readmeProgram, serveFrom } from "./firstSteps.js"

/** A repository of the working tree as it is now, so that the test sees changes that are not committed yet. */
const snapshot = async () => {
  const { path, remove } = temporaryFolder("clone")
  onTestFinished(remove)
  const git = (folder, ...args) => runProgram(findProgram("git"), ["-C", folder, ...args])
  for (const file of (await git(root, "ls-files", "-z", "--cached", "--others", "--exclude-standard")).split("\0")) {
    if (file !== "" && existsSync(join(root, file))) cpSync(join(root, file), join(path, file))
  }
  await git(path, "init", "-q")
  await git(path, "add", "-A")
  await git(path, "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-qm", "Snapshot")
  return path
}

it("an install from git gives every entry point and the command, with one copy of effect", async () => {
  const project = emptyProject()
  await project.install(`git+file://${await snapshot()}`, "@effect/ai@0.37", "react@19")
  expect(project.copiesOf("effect")).toEqual(["node_modules/effect"])

  const specifiers = rootEntryPoints.map(({ path }) =>
    path === "client" ? "effect-taskbridge" : `effect-taskbridge/${path}`
  )
  const program = readmeProgram
    .replace("@effect-taskbridge/client", "effect-taskbridge")
    .replace("@effect-taskbridge/node", "effect-taskbridge/node")
  const url = await serveFrom(join(project.path, "node_modules/.bin/taskbridge"))
  await expectToRun(project.path, program, url)
  await expectInspector(url)
  await expectToTypeCheck(project.path, program, specifiers)

  const count = `for (const name of ${JSON.stringify(specifiers)}) console.log(Object.keys(await import(name)).length)`
  writeFileSync(join(project.path, "count.mjs"), count)
  const counts = (await runProgram(process.execPath, [join(project.path, "count.mjs")])).trim().split("\n")
  expect(counts.map((text) => Number(text) > 0)).toEqual(specifiers.map(() => true))
}, 600_000)
