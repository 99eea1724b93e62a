// Makes the main entry self-contained: one bundle for Node, one for browsers, and the compiler's declarations with
// those of `core` beside them. It works on what the compiler has written to dist/lib/.
import { build } from "esbuild"
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("../..", import.meta.url))
const here = "packages/promise"
const stamp = `${root}.cache/promise-inputs.json`
const outputs = ["node.js", "browser.js", "LICENSES.txt", "types/browser.d.ts"]
  .map((name) => `${root}${here}/dist/${name}`)
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity

const isUpToDate = () =>
  [stamp, ...outputs].every(existsSync) &&
  JSON.parse(readFileSync(stamp, "utf8")).every((input) => modified(root + input) <= modified(stamp))

// `ws` is CommonJS, and requires Node's own modules.
const requireShim = "import { createRequire as __make } from 'node:module'; const require = __make(import.meta.url);"
const packageFolder = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/

const bundle = async (platform, options) => {
  const { metafile, outputFiles: [file] } = await build({
    absWorkingDir: root,
    entryPoints: [`${here}/dist/lib/${platform}.js`],
    outfile: `${here}/dist/${platform}.js`,
    platform,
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
    bundle("node", { banner: { js: requireShim } })
  ])
  const folders = bundles.flatMap(({ kept }) => kept.flatMap((input) => packageFolder.exec(input) ?? []))
  writeFileSync(outputs[2], [...new Set(folders)].sort().map(licenceOf).join("\n\n"))
  rmSync(`${root}${here}/dist/types`, { recursive: true, force: true })
  const types = copyTypes(`${here}/dist/lib/browser.d.ts`, `${here}/dist/types/browser.d.ts`)
  const own = [...bundles.flatMap(({ read }) => read).filter((input) => input.startsWith("packages/")), ...types]
  writeFileSync(stamp, JSON.stringify([...new Set(own), "package-lock.json", `${here}/bundle.mjs`]))
}
