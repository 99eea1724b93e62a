// An install from git gives the root package, with the others bundled inside it. This writes its entry points.
// They re-export by name, so that all of them share one copy of each package.
// `effect4` is not among them, because the root package has Effect 3 as a peer.
import { mkdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { root, rootEntryPoints } from "./packages.mjs"

const write = (path, text) => {
  const file = join(root, "dist", path)
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, text)
}

for (const { path, specifier } of rootEntryPoints) {
  for (const ending of ["js", "d.ts"]) write(`${path}.${ending}`, `export * from "${specifier}"\n`)
}
