// Makes a package self-contained, from what the compiler has written to its dist/lib/: bundles with the licences of
// what is in them, and the compiler's declarations with those of our other packages beside them. dist/cjs/ holds
// all of that again, as CommonJS.
import { build, transform } from "esbuild"
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { licencesOf, unlessUpToDate } from "./bundling.mjs"
import { entryPoints, root } from "./packages.mjs"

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

// `ws` is CommonJS, and requires Node's own modules.
export const requireShim =
  "import { createRequire as __make } from 'node:module'; const require = __make(import.meta.url);"

/** Translates a bundle or chunk file by file, because esbuild splits only ES modules. Gives the new file's path. */
const writeCommonJs = async (dist, path, minify) => {
  const { code } = await transform(readFileSync(root + path, "utf8").replace(requireShim, ""), {
    format: "cjs",
    // With this ending, a default import of a CommonJS package means what it does in Node.
    sourcefile: "module.mjs",
    // Jest has no `import()` by default. It becomes a `require`, which is just as late.
    supported: { "dynamic-import": false },
    minify,
    lineLimit: 200
  })
  const target = path.replace(dist, `${dist}/cjs`)
  mkdirSync(dirname(root + target), { recursive: true })
  writeFileSync(root + target, code)
  return target
}

/**
 * `builds` are esbuild's options, with entry points by name. `types` are the entries that have declarations. `external`
 * is what users have beside the package. Nothing is done if no input has changed.
 */
export const makeSelfContained = (name, { builds, external, minify, types }) => unlessUpToDate(name, async () => {
  const dist = `packages/${name}/dist`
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
      minify,
      lineLimit: 200,
      legalComments: "none",
      metafile: true,
      // Without the repository's `paths`, packages resolve to their builds.
      tsconfigRaw: {},
      ...options
    })).metafile))
  const outputs = metafiles.flatMap(({ outputs }) => Object.entries(outputs))
  const kept = outputs.flatMap(([, { inputs }]) => Object.keys(inputs).filter((_) => inputs[_].bytesInOutput > 0))
  writeFileSync(`${root}${dist}/LICENSES.txt`, licencesOf(kept))

  const read = new Set(metafiles.flatMap(({ inputs }) => Object.keys(inputs)))
  const copy = copyTypes(dist, external, read)
  for (const entry of types) copy(`${dist}/lib/${entry}.d.ts`, `${dist}/types/${entry}.d.ts`)

  const commonJs = await Promise.all(outputs.map(([path]) => writeCommonJs(dist, path, minify)))
  cpSync(`${root}${dist}/types`, `${root}${dist}/cjs/types`, { recursive: true })
  writeFileSync(`${root}${dist}/cjs/package.json`, `{ "type": "commonjs", "sideEffects": false }\n`)

  const declarations = types.map((entry) => `${dist}/types/${entry}.d.ts`)
  const written = [...outputs.map(([path]) => path), ...commonJs, ...declarations]
  return { read: [...read, ".config/selfContained.mjs"], written }
})
