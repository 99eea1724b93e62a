// Makes a package self-contained, from what the compiler has written to its dist/lib/: bundles with the licences of
// what is in them, and the compiler's declarations with those of our other packages beside them.
import { build } from "esbuild"
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { entryPoints, root } from "./packages.mjs"

const modified = (path) => statSync(root + path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity
const packageFolder = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/

const licenceOf = (folder) => {
  const { license, name, version } = JSON.parse(readFileSync(`${root}${folder}/package.json`, "utf8"))
  const file = readdirSync(root + folder).find((entry) => /^licen[cs]e/i.test(entry))
  return `${name} ${version}\n\n${file ? readFileSync(`${root}${folder}/${file}`, "utf8") : license}`
}

/** Copies a declaration file and all that it imports, but for `external`. Notes in `seen` the files that it read. */
const copyTypes = (dist, external, seen) => {
  const copy = (from, to) => {
    if (seen.has(from)) return
    seen.add(from)
    const text = readFileSync(root + from, "utf8").replace(/^\/\/# sourceMappingURL.*/m, "")
    mkdirSync(dirname(root + to), { recursive: true })
    writeFileSync(root + to, text.replace(/(?<=from |import\()"(.+?)"/g, (quoted, name) => {
      if (external.includes(name) || name.startsWith("node:")) return quoted
      if (name.startsWith(".")) {
        const beside = (file) => join(dirname(file), name.replace(/\.js$/, ".d.ts"))
        copy(beside(from), beside(to))
        return quoted
      }
      const ours = entryPoints.find(({ specifier }) => specifier === name)
      if (ours === undefined) throw new Error(`${from} imports ${name}, which users of this package do not have.`)
      const source = relative(root, ours.types).replaceAll("\\", "/")
      const target = source.replace(/^packages\/([^/]+)\/dist/, `${dist}/types/$1`)
      copy(source, target)
      return `"./${relative(dirname(to), target).replaceAll("\\", "/").replace(/\.d\.ts$/, ".js")}"`
    }))
  }
  return copy
}

/**
 * `builds` are esbuild's options, with entry points by name. `types` are the entries that have declarations. `external`
 * is what users have beside the package. Nothing is done if no input has changed.
 */
export const makeSelfContained = async (name, { builds, external, types }) => {
  const dist = `packages/${name}/dist`
  const stamp = `.cache/${name}-files.json`
  const last = existsSync(root + stamp) ? JSON.parse(readFileSync(root + stamp, "utf8")) : undefined
  if (last && [...last.read, ...last.written].every((path) => modified(path) <= modified(stamp))) return

  for (const old of readdirSync(root + dist).filter((entry) => entry !== "lib" && entry !== ".tsbuildinfo")) {
    rmSync(`${root}${dist}/${old}`, { recursive: true })
  }
  const metafiles = await Promise.all(builds.map(async ({ entries, ...options }) =>
    (await build({
      absWorkingDir: root,
      entryPoints: entries.map((entry) => `${dist}/lib/${entry}.js`),
      outdir: dist,
      bundle: true,
      external,
      format: "esm",
      target: "es2022",
      minify: true,
      lineLimit: 200,
      legalComments: "none",
      metafile: true,
      // Without the repository's `paths`, packages resolve to their builds.
      tsconfigRaw: {},
      ...options
    })).metafile))
  const outputs = metafiles.flatMap(({ outputs }) => Object.entries(outputs))
  const kept = outputs.flatMap(([, { inputs }]) => Object.keys(inputs).filter((_) => inputs[_].bytesInOutput > 0))
  const folders = new Set(kept.flatMap((input) => packageFolder.exec(input) ?? []))
  writeFileSync(`${root}${dist}/LICENSES.txt`, [...folders].sort().map(licenceOf).join("\n\n"))

  const read = new Set(metafiles.flatMap(({ inputs }) => Object.keys(inputs)).filter((_) => _.startsWith("packages/")))
  const copy = copyTypes(dist, external, read)
  for (const entry of types) copy(`${dist}/lib/${entry}.d.ts`, `${dist}/types/${entry}.d.ts`)

  const own = ["package.json", "bundle.mjs"].map((file) => `packages/${name}/${file}`)
  const settings = ["package-lock.json", ".config/selfContained.mjs", ...own]
  const written = [...outputs.map(([path]) => path), ...types.map((entry) => `${dist}/types/${entry}.d.ts`)]
  mkdirSync(`${root}.cache`, { recursive: true })
  writeFileSync(root + stamp, JSON.stringify({ read: [...read, ...settings], written }))
}
