// What the scripts that bundle a package share. Paths are relative to the repository's root.
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs"
import { root } from "./packages.mjs"

const modified = (path) => statSync(root + path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity

/** Runs the build of a package, unless no file has changed that it read or wrote the last time. It gives those. */
export const unlessUpToDate = async (name, build) => {
  const stamp = `.cache/${name}-files.json`
  const last = existsSync(root + stamp) ? JSON.parse(readFileSync(root + stamp, "utf8")) : undefined
  if (last && [...last.read, ...last.written].every((path) => modified(path) <= modified(stamp))) return
  const { read, written } = await build()
  const settings = [".config/bundling.mjs", `packages/${name}/package.json`, `packages/${name}/bundle.mjs`]
  // The lock file stands for all that is installed.
  const inputs = [...read.filter((path) => !packageFolder.test(path)), "package-lock.json", ...settings]
  mkdirSync(`${root}.cache`, { recursive: true })
  writeFileSync(root + stamp, JSON.stringify({ read: inputs, written }))
}

const packageFolder = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/

const licenceOf = (folder) => {
  const { license, name, version } = JSON.parse(readFileSync(`${root}${folder}/package.json`, "utf8"))
  const file = readdirSync(root + folder).find((entry) => /^licen[cs]e/i.test(entry))
  return `${name} ${version}\n\n${file ? readFileSync(`${root}${folder}/${file}`, "utf8") : license}`
}

/** The licences of the installed packages that these files belong to. */
export const licencesOf = (inputs) =>
  [...new Set(inputs.flatMap((input) => packageFolder.exec(input) ?? []))].sort().map(licenceOf).join("\n\n")
