// Type-checks every TypeScript block of the README and docs/ as a module of its own, against the built packages.
import { spawnSync } from "node:child_process"
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { basename, dirname, join } from "node:path"
import { root } from "./packages.mjs"

const folder = join(root, ".cache/docs")
// From here, `effect` is the version 4 that is installed under that package.
const effect4Folder = join(root, "packages/effect4/.cache/docs")
for (const path of [folder, effect4Folder]) {
  rmSync(path, { recursive: true, force: true })
  mkdirSync(path, { recursive: true })
}

const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"), { recursive: true }).filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`)
]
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
    const file = join(home, basename(page, ".md"), name)
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(file, `${before}${code}export {}\n`)
    blocks++
  }
}

writeFileSync(
  join(folder, "tsconfig.json"),
  JSON.stringify({
    extends: "../../.config/tsconfig.base.json",
    compilerOptions: {
      noEmit: true,
      checkJs: true,
      jsx: "react-jsx",
      types: ["node"],
      module: "preserve",
      moduleResolution: "bundler"
    },
    include: [".", "../../packages/effect4/.cache/docs"]
  })
)
const { status } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", folder], {
  cwd: root,
  stdio: "inherit"
})
console.log(`${blocks} code blocks in ${pages.length} pages ${status === 0 ? "type-check" : "have errors"}`)
process.exitCode = status ?? 1
