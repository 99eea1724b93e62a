// Writes the tarballs. `*.tgz` of each folder is what one kind of user installs:
//
//   release/             every package that goes with Effect 3
//   release/client/      the Effect 3 client for Node and browsers, and what it needs
//   release/effect4/     the Effect 4 client, and what it needs
//   release/all-in-one/  the root package, with the others inside it
import { execSync } from "node:child_process"
import { copyFileSync, cpSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { publicPackages, root } from "./packages.mjs"

const release = join(root, "release")
const staging = join(root, ".cache/pack")

const named = (wanted) => publicPackages.find(({ manifest }) => manifest.name === wanted)
const only = (keep, ranges = {}) => Object.fromEntries(Object.entries(ranges).filter(([name]) => keep(name)))
const ours = (ranges) => only(named, ranges)
const others = (ranges) => only((name) => !named(name), ranges)

const writeManifest = (folder, manifest) =>
  writeFileSync(join(folder, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`)

/** Copies a package's `files` to a folder, with a licence and a README, and with these changes to its manifest. */
const stage = ({ folder, manifest }, to, changes) => {
  const left = manifest.files.filter((path) => path.startsWith("!")).map((path) => join(folder, path.slice(1)))
  for (const path of manifest.files.filter((path) => !path.startsWith("!"))) {
    cpSync(join(folder, path), join(to, path), { recursive: true, filter: (file) => !left.includes(file) })
  }
  copyFileSync(join(root, "LICENSE"), join(to, "LICENSE"))
  const pointer = "Part of effect-taskbridge, whose repository has the manual in `docs/`."
  writeFileSync(join(to, "README.md"), `# ${manifest.name}\n\n${manifest.description}\n\n${pointer}\n`)
  writeManifest(to, { ...manifest, devDependencies: undefined, ...changes })
}

/**
 * pnpm and Bun look for a dependency on the registry even if the project has its tarball, and ours are on none. They do
 * take a peer from the project.
 */
const stageSingle = (found) => {
  const { dependencies, peerDependencies } = found.manifest
  stage(found, join(staging, found.name), {
    dependencies: others(dependencies),
    peerDependencies: { ...ours(dependencies), ...peerDependencies }
  })
}

/**
 * Our packages go into dist/node_modules/, where the entry points find them and no installer looks: Bun asks the
 * registry even for a tarball's `bundleDependencies`. What they depend on is left to the installer, which picks the
 * binaries for its platform.
 */
const stageAllInOne = () => {
  const to = join(staging, "all-in-one")
  const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
  const inside = manifest.bundleDependencies.map(named)
  for (const found of inside) stage(found, join(to, "dist/node_modules", found.manifest.name))
  for (const path of ["dist", "README.md", "LICENSE"]) cpSync(join(root, path), join(to, path), { recursive: true })
  copyFileSync(join(root, manifest.bin.taskbridge), join(to, "dist/bin.mjs"))
  const isPage = (path) => path.endsWith(".md") || statSync(path).isDirectory()
  cpSync(join(root, "docs"), join(to, "docs"), { recursive: true, filter: isPage })
  const forCheckouts = ["bundleDependencies", "devDependencies", "overrides", "scripts", "workspaces"]
  writeManifest(to, {
    ...only((key) => !forCheckouts.includes(key), manifest),
    bin: { taskbridge: "dist/bin.mjs" },
    dependencies: Object.assign({}, ...inside.map((found) => others(found.manifest.dependencies)))
  })
  return manifest
}

const withWhatTheyNeed = (packages) =>
  packages.flatMap((found) => [found, ...withWhatTheyNeed(Object.keys(ours(found.manifest.dependencies)).map(named))])

const deliver = (folder, packages) => {
  mkdirSync(join(release, folder), { recursive: true })
  for (const { manifest } of new Set(packages)) {
    const file = `${manifest.name.replace("@", "").replace("/", "-")}-${manifest.version}.tgz`
    copyFileSync(join(staging, file), join(release, folder, file))
    console.log(join("release", folder, file))
  }
}

for (const folder of [release, staging]) rmSync(folder, { recursive: true, force: true })
publicPackages.forEach(stageSingle)
const allInOne = { manifest: stageAllInOne() }
// Without a manifest of its own here, npm would take the folder for a part of the checkout.
writeManifest(staging, {})
const folders = [...publicPackages.map(({ name }) => name), "all-in-one"].map((name) => `./${name}`)
execSync(`npm pack --loglevel warn ${folders.join(" ")}`, { cwd: staging, stdio: ["ignore", "ignore", "inherit"] })

const pick = (...names) => publicPackages.filter(({ name }) => names.includes(name))
deliver(".", publicPackages.filter(({ name }) => name !== "effect4"))
deliver("client", withWhatTheyNeed(pick("node", "browser")))
deliver("effect4", withWhatTheyNeed(pick("effect4")))
deliver("all-in-one", [allInOne])
rmSync(staging, { recursive: true })
