// The main entry is one bundle for Node and one for browsers.
//
// A further entry is `src/NAME.ts` and a line in the manifest's `exports`, as for `./react`. It is one bundle for all
// platforms. It imports the optional peers, and takes what is in `src/api/` from the main entry, so that there is one
// copy of each error class.
import { readFileSync } from "node:fs"
import { makeSelfContained, requireShim } from "../../.config/selfContained.mjs"

const manifest = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"))
const further = Object.entries(manifest.exports)
  .filter(([key, target]) => target.default === `./dist/${key.slice(2)}.js`).map(([key]) => key.slice(2))

const apiFromMainEntry = {
  name: "api-from-main-entry",
  setup: (bundler) => bundler.onResolve({ filter: /^\.[./]*\/api\// }, () => ({ path: manifest.name, external: true }))
}

await makeSelfContained("promise", {
  builds: [
    { entries: ["browser"], platform: "browser" },
    { entries: ["node"], platform: "node", banner: { js: requireShim } },
    { entries: further, platform: "browser", plugins: [apiFromMainEntry] }
  ],
  minify: true,
  types: ["browser", ...further],
  external: Object.keys(manifest.peerDependencies).filter((name) => !name.startsWith("@effect-taskbridge/"))
})
