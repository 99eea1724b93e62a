// An install from git or of the all-in-one tarball gives the root package, with the others inside it. This writes its
// entry points. They re-export by name, so that all of them share one copy of each package.
// `effect4` is not among them, because the root package has Effect 3 as a peer.
import { mkdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { root, rootEntryPoints } from "./packages.mjs"

const write = (path, text) => {
  const file = join(root, "dist", path)
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, text)
}

for (const { hasCommonJs, path, specifier } of rootEntryPoints) {
  for (const ending of ["js", "d.ts"]) write(`${path}.${ending}`, `export * from "${specifier}"\n`)
  if (!hasCommonJs) continue
  write(`${path}.cjs`, `module.exports = require("${specifier}")\n`)
  write(`${path}.d.cts`, `export * from "${specifier}"\n`)
}
