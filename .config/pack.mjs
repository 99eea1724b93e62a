// Writes a tarball for each public package to release/.
import { execSync } from "node:child_process"
import { copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs"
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
