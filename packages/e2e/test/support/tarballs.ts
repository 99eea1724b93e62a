// The tarballs in release/, which are packed once for all the test files of a run.
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "./folder.js"
import { oncePerRun } from "./once.js"
import { findProgram, runProgram } from "./program.js"

export const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))

/** The tarball of one package, such as `promise`. */
export const tarball = (name) =>
  join(root, name === "effect4" ? "release/effect4" : "release", `effect-taskbridge-${name}-${version}.tgz`)

/** Settles when release/ holds the working tree's packages. */
export const packed = () => oncePerRun("pack", () => runProgram(findProgram("npm"), ["run", "pack", "--prefix", root]))
