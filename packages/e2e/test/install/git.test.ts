import { cpSync, existsSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { root, temporaryFolder } from "../support/folder.js"
import { findProgram, runProgram } from "../support/program.js"
import { emptyProject } from "../support/project.js"
import { commands } from "./commands.js"
import {
  expectInspector,
  expectRootEntries,
  expectToRun,
  expectToTypeCheck,
  readmeProgram,
  rootSpecifiers,
  serveFrom,
  withRootNames
} from "./firstSteps.js"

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
  await project.run(`${commands["From git"].replace("/path/to/clone", await snapshot())} @effect/ai@0.37 react@19`)
  expect(project.copiesOf("effect")).toEqual(["node_modules/effect"])

  const program = withRootNames(readmeProgram)
  const url = await serveFrom(join(project.path, "node_modules/.bin/taskbridge"))
  await expectToRun(project.path, program, url)
  await expectInspector(url)
  await expectToTypeCheck(project.path, program, rootSpecifiers)
  await expectRootEntries(project.path, rootSpecifiers)
}, 600_000)
