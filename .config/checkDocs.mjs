// Checks the manual: each link leads somewhere, and each TypeScript block compiles as a module of its own, against the
// built packages.
import { spawnSync } from "node:child_process"
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { brokenLinks } from "./checkLinks.mjs"
import { root } from "./packages.mjs"

const folder = join(root, ".cache/docs")
// From here, `effect` is the version 4 that is installed under that package.
const effect4Folder = join(root, "packages/effect4/.cache/docs")
for (const path of [folder, effect4Folder]) {
  rmSync(path, { recursive: true, force: true })
  mkdirSync(path, { recursive: true })
}

const pages = [
  ...readdirSync(root).filter((name) => name.endsWith(".md")),
  ...readdirSync(join(root, "docs"), { recursive: true }).filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`)
]

const broken = pages.flatMap((page) => brokenLinks(root, page))
for (const line of broken) console.log(line)
console.log(`${broken.length} broken links in ${pages.length} pages`)

let blocks = 0
for (const page of pages) {
  const text = readFileSync(join(root, page), "utf8")
  for (
    const { 1: language, 2: code, index } of text.matchAll(/^ *```(tsx?|typescript|js|javascript)\n(.*?)^ *```/gms)
  ) {
    // Blank lines in front make an error's line number that of the page.
    const before = "\n".repeat(text.slice(0, index).split("\n").length)
    const ending = language === "tsx" ? "tsx" : language.startsWith("j") ? "js" : "ts"
    const isEffect4 = page === "docs/client/effect4.md" || code.includes("@effect-taskbridge/effect4")
    const home = isEffect4 ? effect4Folder : folder
    // A block that opens with a file's name is that file, and the page's other blocks can import it.
    const [, name = `${blocks}.${ending}`] = /^\/\/ (\S+\.tsx?)\n/.exec(code) ?? []
    const file = join(home, page.replace(/\.md$/, ""), name)
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(file, `${before}${code}export {}\n`)
    blocks++
  }
}

// A stricter flag can hide an error as well as show one, so an example must hold both with and without ours.
const configs = {
  "plain strict": { compilerOptions: { strict: true, target: "ES2022", skipLibCheck: true } },
  "this project's flags": { extends: "../../.config/tsconfig.base.json" }
}
const results = Object.entries(configs).map(([name, config], index) => {
  const file = join(folder, `tsconfig.${index}.json`)
  const compilerOptions = {
    ...config.compilerOptions,
    noEmit: true,
    checkJs: true,
    jsx: "react-jsx",
    types: ["node"],
    module: "preserve",
    moduleResolution: "bundler"
  }
  writeFileSync(file, JSON.stringify({ ...config, compilerOptions, include: [".", effect4Folder] }))
  const tsc = ["node_modules/typescript/bin/tsc", "-p", file]
  const compiles = spawnSync(process.execPath, tsc, { cwd: root, stdio: "inherit" }).status === 0
  console.log(`${blocks} code blocks ${compiles ? "type-check" : "have errors"} under ${name}`)
  return compiles
})
process.exitCode = broken.length === 0 && results.every(Boolean) ? 0 : 1
