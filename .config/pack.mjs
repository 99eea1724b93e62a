// Writes a tarball for each public package to release/. That of effect4 goes to release/effect4/, with copies of those
// that it needs, so that `*.tgz` of either folder installs beside one version of Effect.
import { execSync } from "node:child_process"
import { copyFileSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { publicPackages, root } from "./packages.mjs"

rmSync(join(root, "release"), { recursive: true, force: true })
mkdirSync(join(root, "release"))

// npm takes a licence and a README only from the package's own folder.
for (const { folder, manifest } of publicPackages) {
  copyFileSync(join(root, "LICENSE"), join(folder, "LICENSE"))
  const pointer = "Part of effect-taskbridge, whose repository has the manual in `docs/`."
  writeFileSync(join(folder, "README.md"), `# ${manifest.name}\n\n${manifest.description}\n\n${pointer}\n`)
}
try {
  const workspaces = publicPackages.map(({ name }) => `--workspace packages/${name}`).join(" ")
  execSync(`npm pack --loglevel warn --pack-destination release ${workspaces}`, { cwd: root, stdio: "inherit" })
} finally {
  for (const { folder } of publicPackages) {
    for (const name of ["LICENSE", "README.md"]) rmSync(join(folder, name))
  }
}

const tarballOf = ({ manifest }) => `${manifest.name.slice(1).replace("/", "-")}-${manifest.version}.tgz`
const paths = (found) => [join(root, "release", tarballOf(found)), join(root, "release/effect4", tarballOf(found))]
const effect4 = publicPackages.find(({ name }) => name === "effect4")
mkdirSync(join(root, "release/effect4"))
renameSync(...paths(effect4))
for (const found of publicPackages) {
  if (found.manifest.name in effect4.manifest.dependencies) copyFileSync(...paths(found))
}
