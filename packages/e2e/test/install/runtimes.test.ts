import { mkdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, it } from "vitest"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { runProgram } from "../support/program.js"
import * as runtimes from "../support/runtimes.js"
import { expectToRun, readmeProgram, serveFrom } from "./firstSteps.js"

const nodeVersions = ["20.20.2", "26.10.0"]

// `npm test` has run them on the Node at hand.
const others = nodeVersions.filter((version) => parseInt(version) !== parseInt(process.versions.node))

it.each(others)("the client's loopback tests pass on Node %s", async (version) => {
  const node = await runtimes.node(version)
  expect(await runProgram(node, ["--version"])).toBe(`v${version}\n`)
  const run = spawnChild(node, ["node_modules/vitest/vitest.mjs", "run", "--project", "unit", "packages/node/"], {
    cwd: root,
    env: { PATH: `${dirname(node)}:${process.env.PATH}`, NO_COLOR: "1" }
  })
  expect(await run.exited, run.output()).toBe(0)
  expect(run.output()).toMatch(/Tests +\d+ passed/)
}, 600_000)

it("the README's program runs on Bun over each transport", async () => {
  const bun = await runtimes.bun()
  const url = await serveFrom(join(root, "packages/cli/bin/taskbridge.js"))
  const folder = join(root, ".cache/bun-smoke")
  mkdirSync(folder, { recursive: true })
  // Bun would follow the root's path aliases to the sources. Users run the build.
  writeFileSync(join(folder, "tsconfig.json"), "{}")
  for (const transport of ["mux", "ws", "sse", "poll"]) {
    await expectToRun(folder, readmeProgram.replace("baseUrl:", `transports: ["${transport}"], baseUrl:`), url, bun)
  }
})
