// Makes the main entry self-contained: one bundle for Node, one for browsers, and the compiler's declarations with
// those of `core` beside them. It works on what the compiler has written to dist/lib/.
//
// A further entry is `src/NAME.ts` and a line in the manifest's `exports`, as for `./react`. It is one bundle for all
// platforms. It imports the optional peers, and takes what is in `src/api/` from the main entry, so that there is one
// copy of each error class.
import { build } from "esbuild"
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("../..", import.meta.url))
const here = "packages/promise"
const stamp = `${root}.cache/promise-inputs.json`
const manifest = JSON.parse(readFileSync(`${root}${here}/package.json`, "utf8"))
const further = Object.entries(manifest.exports)
  .filter(([key, target]) => target.default === `./dist/${key.slice(2)}.js`).map(([key]) => key.slice(2))
const peers = Object.keys(manifest.peerDependencies).filter((name) => !name.startsWith("@effect-taskbridge/"))
const outputs = ["node.js", "browser.js", "LICENSES.txt", "types/browser.d.ts", ...further.map((name) => `${name}.js`)]
  .map((name) => `${root}${here}/dist/${name}`)
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity

const isUpToDate = () =>
  [stamp, ...outputs].every(existsSync) &&
  JSON.parse(readFileSync(stamp, "utf8")).every((input) => modified(root + input) <= modified(stamp))

// `ws` is CommonJS, and requires Node's own modules.
const requireShim = "import { createRequire as __make } from 'node:module'; const require = __make(import.meta.url);"
const packageFolder = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/

const apiFromMainEntry = {
  name: "api-from-main-entry",
  setup: (bundler) => bundler.onResolve({ filter: /^\.[./]*\/api\// }, () => ({ path: manifest.name, external: true }))
}

const bundle = async (name, options) => {
  const { metafile, outputFiles: [file] } = await build({
    absWorkingDir: root,
    entryPoints: [`${here}/dist/lib/${name}.js`],
    outfile: `${here}/dist/${name}.js`,
    platform: "browser",
    bundle: true,
    format: "esm",
    target: "es2022",
    minify: true,
    lineLimit: 200,
    legalComments: "none",
    metafile: true,
    write: false,
    // Without the repository's `paths`, packages resolve to their builds.
    tsconfigRaw: {},
    ...options
  })
  writeFileSync(file.path, file.text)
  const [{ inputs }] = Object.values(metafile.outputs)
  return { read: Object.keys(metafile.inputs), kept: Object.keys(inputs).filter((_) => inputs[_].bytesInOutput > 0) }
}

const licenceOf = (folder) => {
  const { license, name, version } = JSON.parse(readFileSync(`${root}${folder}/package.json`, "utf8"))
  const file = readdirSync(root + folder).find((entry) => /^licen[cs]e/i.test(entry))
  return `${name} ${version}\n\n${file ? readFileSync(`${root}${folder}/${file}`, "utf8") : license}`
}

/** Copies a declaration file and all that it imports. Gives the files that it read. */
const copyTypes = (from, to, seen = new Set()) => {
  if (seen.has(from)) return seen
  seen.add(from)
  const text = readFileSync(root + from, "utf8").replace(/^\/\/# sourceMappingURL.*/m, "")
  mkdirSync(dirname(root + to), { recursive: true })
  writeFileSync(root + to, text.replace(/(?<=from |import\()"(.+?)"/g, (quoted, name) => {
    if (name === "@effect-taskbridge/core") {
      copyTypes("packages/core/dist/index.d.ts", `${here}/dist/types/core/index.d.ts`, seen)
      return `"./${relative(dirname(to), `${here}/dist/types/core/index.js`).replaceAll("\\", "/")}"`
    }
    if (peers.includes(name)) return quoted
    if (!name.startsWith(".")) throw new Error(`${from} imports ${name}, which users of this package do not have.`)
    const beside = (file) => join(dirname(file), name.replace(/\.js$/, ".d.ts"))
    copyTypes(beside(from), beside(to), seen)
    return quoted
  }))
  return seen
}

if (!isUpToDate()) {
  for (const folder of [".cache", `${here}/dist`]) mkdirSync(root + folder, { recursive: true })
  const bundles = await Promise.all([
    bundle("browser"),
    bundle("node", { platform: "node", banner: { js: requireShim } }),
    ...further.map((name) => bundle(name, { external: peers, plugins: [apiFromMainEntry] }))
  ])
  const folders = bundles.flatMap(({ kept }) => kept.flatMap((input) => packageFolder.exec(input) ?? []))
  writeFileSync(outputs[2], [...new Set(folders)].sort().map(licenceOf).join("\n\n"))
  rmSync(`${root}${here}/dist/types`, { recursive: true, force: true })
  const types = new Set()
  for (const name of ["browser", ...further]) {
    copyTypes(`${here}/dist/lib/${name}.d.ts`, `${here}/dist/types/${name}.d.ts`, types)
  }
  const own = [...bundles.flatMap(({ read }) => read).filter((input) => input.startsWith("packages/")), ...types]
  const settings = ["package-lock.json", `${here}/package.json`, `${here}/bundle.mjs`]
  writeFileSync(stamp, JSON.stringify([...new Set(own), ...settings]))
}
