// Bundles the engine, Effect included, once for Node and once for browsers. The other packages must be built first.
import { build } from "esbuild"
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("../..", import.meta.url))
const here = "packages/promise"
const stamp = `${root}.cache/promise-inputs.json`
const outputs = ["node.js", "browser.js", "LICENSES.txt"].map((name) => `${root}${here}/dist/${name}`)
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity

const isUpToDate = () =>
  [stamp, ...outputs].every(existsSync) &&
  JSON.parse(readFileSync(stamp, "utf8")).every((input) => modified(root + input) <= modified(stamp))

// Effect keeps its singletons under global keys. With keys of its own, this copy cannot meet an app's.
const ownGlobals = (code) =>
  ["effect/GlobalValue", "effect/FiberCurrent"].reduce((text, key) => {
    if (!text.includes(key)) throw new Error(`Effect no longer uses the global key ${key}: update this list.`)
    return text.replaceAll(key, `@effect-taskbridge/promise/${key}`)
  }, code)

// `ws` is CommonJS, and requires Node's own modules.
const requireShim = "import { createRequire as __make } from 'node:module'; const require = __make(import.meta.url);"
const packageFolder = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/

const bundle = async (platform, options) => {
  const { metafile, outputFiles: [file] } = await build({
    absWorkingDir: root,
    entryPoints: [`${here}/src/${platform}.ts`],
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
  writeFileSync(file.path, ownGlobals(file.text))
  const [{ inputs }] = Object.values(metafile.outputs)
  return { read: Object.keys(metafile.inputs), kept: Object.keys(inputs).filter((_) => inputs[_].bytesInOutput > 0) }
}

const licenceOf = (folder) => {
  const { license, name, version } = JSON.parse(readFileSync(`${root}${folder}/package.json`, "utf8"))
  const file = readdirSync(root + folder).find((entry) => /^licen[cs]e/i.test(entry))
  return `${name} ${version}\n\n${file ? readFileSync(`${root}${folder}/${file}`, "utf8") : license}`
}

if (!isUpToDate()) {
  for (const folder of [".cache", `${here}/dist`]) mkdirSync(root + folder, { recursive: true })
  const bundles = await Promise.all([
    bundle("browser"),
    bundle("node", { banner: { js: requireShim } })
  ])
  const folders = bundles.flatMap(({ kept }) => kept.flatMap((input) => packageFolder.exec(input) ?? []))
  writeFileSync(outputs[2], [...new Set(folders)].sort().map(licenceOf).join("\n\n"))
  const own = bundles.flatMap(({ read }) => read).filter((input) => input.startsWith("packages/"))
  writeFileSync(stamp, JSON.stringify([...new Set(own), "package-lock.json", `${here}/bundle.mjs`]))
}
