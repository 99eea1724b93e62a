// A new user's project: an empty folder outside the checkout, and a package manager.
import { existsSync, readdirSync, writeFileSync } from "node:fs"
import { delimiter, join, resolve } from "node:path"
import { onTestFinished } from "vitest"
import { spawnChild } from "./child.js"
import { root, temporaryFolder } from "./folder.js"
import { findProgram } from "./program.js"
import { bun, pnpm } from "./runtimes.js"
import { packed } from "./tarballs.js"

const managers = {
  npm: async () => `"${findProgram("npm")}" install --prefer-offline`,
  pnpm: async () => `"${process.execPath}" "${await pnpm()}" add --prefer-offline`,
  bun: async () => `"${await bun()}" add`
}

// The rest of the environment says how to reach the registry.
const env = {
  ...process.env,
  PATH: process.env.PATH.split(delimiter).filter((folder) => !folder.endsWith("node_modules/.bin")).join(delimiter),
  DO_NOT_TRACK: "1",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
  // npx must not fetch a command that the project lacks.
  npm_config_yes: "false"
}

/** The folders of the packages under a folder, in the layout of any package manager. Links are not followed. */
const packagesIn = (path, folder) =>
  !existsSync(join(path, folder)) ? [] : readdirSync(join(path, folder), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .flatMap(({ name }) => {
      const inner = `${folder}/${name}`
      const isGroup = /^[@.]/.test(name) && folder.endsWith("node_modules")
      return isGroup ? packagesIn(path, inner) : [inner, ...packagesIn(path, `${inner}/node_modules`)]
    })

export const emptyProject = ({ manager = "npm", onFinished = onTestFinished, type = "module" } = {}) => {
  const { path, remove } = temporaryFolder("project")
  onFinished(remove)
  writeFileSync(join(path, "package.json"), JSON.stringify({ name: "stranger", private: true, type }))

  /** Runs a line of the manual in a shell, with this project's package manager, and gives what it printed. */
  const run = async (line) => {
    const [install] = await Promise.all([managers[manager](), packed()])
    const command = line.replace(/^npm install/, install).replaceAll("/path/to/clone", `"${resolve(root)}"`)
    const shell = spawnChild(findProgram("bash"), ["-c", command], { cwd: path, env })
    if (await shell.exited !== 0) throw new Error(`${command} ended with ${await shell.exited}\n${shell.output()}`)
    return shell.output()
  }
  const install = (...specs) => run(`npm install ${specs.map((spec) => `"${spec}"`).join(" ")}`)

  /** The folders of all installed copies of a package. */
  const copiesOf = (name) =>
    packagesIn(path, "node_modules").filter((folder) => folder.endsWith(`node_modules/${name}`))

  return { path, run, install, copiesOf }
}
