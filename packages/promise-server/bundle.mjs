// Effect 3 and our server go inside, so that the package installs beside any Effect. Drivers stay dependencies, and
// each backend is a chunk that is loaded on use. An entry is `src/NAME.ts` and a line in the manifest's `exports`.
// `jose` goes inside too, because CommonJS cannot load it.
import { readFileSync } from "node:fs"
import { basename } from "node:path"
import { makeSelfContained } from "../../.config/selfContained.mjs"

const manifest = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"))
const entries = Object.values(manifest.exports).flatMap(({ default: file }) => file ? basename(file, ".js") : [])

await makeSelfContained("promise-server", {
  builds: [{ entries, platform: "node", splitting: true, chunkNames: "chunks/[name]-[hash]" }],
  // Names are kept, for stack traces.
  minify: false,
  types: entries,
  external: Object.keys(manifest.dependencies)
})
