import { fileURLToPath } from "node:url"

const packages = fileURLToPath(new URL("packages", import.meta.url))

// Tests import the sources by their public names. Programs that a test spawns run the build.
const resolve = {
  alias: [
    { find: /^@effect-taskbridge\/promise$/, replacement: `${packages}/promise/src/node.ts` },
    { find: /^@effect-taskbridge\/([a-z\d-]+)$/, replacement: `${packages}/$1/src/index.ts` },
    { find: /^@effect-taskbridge\/([a-z\d-]+)\/([a-z-]+)$/, replacement: `${packages}/$1/src/$2.ts` }
  ]
}

// These need only Node, but start many processes or take half a minute, so they run with the slow tests.
const slow = [
  "packages/cli/test/**/*.test.ts",
  "packages/client/test/operators/kill.test.ts",
  "packages/node/test/mux.test.ts",
  "packages/server/test/keptSockets.test.ts",
  "packages/sql/test/contract.test.ts",
  "examples/programs.test.ts"
]

export default [
  {
    resolve,
    test: {
      name: "unit",
      include: ["packages/*/test/**/*.test.ts", "examples/*.test.ts"],
      exclude: ["packages/e2e/**", "**/node_modules/**", ...slow],
      testTimeout: 60_000,
      hookTimeout: 60_000
    }
  },
  {
    resolve,
    test: {
      name: "e2e",
      include: ["packages/e2e/test/**/*.test.ts", ...slow],
      globalSetup: ["packages/e2e/test/support/runFolder.ts"],
      testTimeout: 180_000,
      hookTimeout: 300_000
    }
  }
]
