import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { describe, expect, it } from "vitest"

const cwd = fileURLToPath(new URL("..", import.meta.url))

const linesOf = async (program: string) => {
  const { stdout } = await promisify(execFile)(process.execPath, ["--import=tsx", `examples/${program}`], { cwd })
  return stdout.trimEnd().split("\n")
}

describe("the example programs", () => {
  it("basics follows, answers and fails a task", async () => {
    expect(await linesOf("basics.ts")).toEqual([
      "25% page 1",
      "50% page 2",
      "75% page 3",
      "100% page 4",
      "asked: PUBLISH",
      "2 pages, published: true",
      "failed with EMPTY: A report needs a page."
    ])
  })

  it("tenants refreshes each token once, and hides one tenant's task from the other", async () => {
    const lines = await linesOf("tenants.ts")
    for (const tenant of ["acme", "globex"]) {
      expect(lines.filter((line) => line.startsWith(`${tenant}:`)))
        .toEqual([`${tenant}: logged in`, `${tenant}: logged in`, `${tenant}: invoice sent for ${tenant}`])
    }
    expect(lines.at(-1)).toBe("globex looks at acme's task: NotFound")
  })

  it("composing joins, batches and stops task streams", async () => {
    const lines = await linesOf("composing.ts")
    expect(lines.at(-6)).toBe("both: 100%")
    expect(lines.slice(-5, -2).sort()).toEqual(["stored a.ogg", "stored b.ogg", "stored c.ogg"])
    expect(lines.slice(-2)).toEqual(["committed 21 events", "stopped watching, then: CANCELLATION_REQUESTED"])
  })
})
