// For knip, which finds unused files, exports and dependencies. It follows imports, and is told here of what is
// started, bundled or loaded by its path.
const tests = "test/**/*.test.ts"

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
      entry: [tests, "test/**/programs/*", "test/aiSdk/{page.js,server.mjs}"],
      // A user's project, which a test copies and gives dependencies of its own.
      ignore: ["test/install/commonjs/*"],
      ignoreDependencies: [
        // Programs that tests start.
        ...["@arethetypeswrong/cli", "workerd"],
        // The manual's code blocks import these.
        ...["@hono/node-server", "@types/cookie-session", "@types/express", "hono"]
      ]
    },
    "packages/effect4": { entry: [tests, "test/page.ts"] },
    "packages/inspector": { entry: [tests, "bundle.mjs", "src/main.tsx"] },
    "packages/llm": {
      // Optional peers: each entry point needs only one.
      ignoreDependencies: ["@effect-taskbridge/client", "@effect-taskbridge/server"]
    },
    "packages/promise": {
      entry: [tests, "bundle.mjs", "src/{ai-sdk,browser,engine.browser,node,react}.ts"],
      // Optional peers, for the entry points `/engine` and `/react`.
      ignoreDependencies: ["@effect-taskbridge/core", "@effect-taskbridge/io", "react"]
    },
    "packages/promise-server": {
      entry: [tests, "bundle.mjs", "src/{ai-sdk,index}.ts"],
      // The packages that are bundled into this one import these.
      ignoreDependencies: ["bullmq", "graphile-worker", "ioredis", "libsql", "pg"]
    }
  }
}
