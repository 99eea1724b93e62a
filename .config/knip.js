// For knip, which finds unused files, exports and dependencies. It sees what is imported, and is told here what is
// started, bundled or loaded by its path.
import { entryPoints } from "./packages.mjs"

const tests = "test/**/*.test.ts"

/** A package's public entries, as sources, with what else nothing imports. */
const entriesOf = (name, ...more) => [
  ...entryPoints.filter(({ path }) => path.split("/")[0] === name)
    .map(({ types }) => `src/${/([^/\\]+)\.d\.[cm]?ts$/.exec(types)[1]}.ts`),
  tests,
  ...more
]

export default {
  // The type of an exported function's argument or result is exported with it.
  ignoreExportsUsedInFile: { interface: true, type: true },
  workspaces: {
    ".": { entry: [".config/rootEntries.mjs", "examples/*.ts"] },
    "packages/bench": { entry: ["src/main.ts", "src/{bundles,programs}/*.ts"] },
    "packages/cli": {
      // A peer of `@effect/printer`.
      ignoreDependencies: ["@effect/typeclass"]
    },
    "packages/e2e": {
      entry: [tests, "test/**/programs/*", "test/aiSdk/{page.js,server.mjs}"]
    },
    "packages/effect4": { entry: entriesOf("effect4", "test/page.ts") },
    "packages/inspector": { entry: ["bundle.mjs", "src/main.tsx", tests] },
    "packages/promise": { entry: entriesOf("promise", "bundle.mjs", "src/{node,engine.browser}.ts") },
    "packages/promise-server": {
      entry: entriesOf("promise-server", "bundle.mjs"),
      // The packages that are bundled into this one import these.
      ignoreDependencies: ["bullmq", "graphile-worker", "ioredis", "jose", "libsql", "pg"]
    }
  }
}
