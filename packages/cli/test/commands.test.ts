import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { envelopes, launch, newFolder, taskbridge } from "./support/cli.js"
import { startServer } from "./support/server.js"

const server = await startServer()
const at = ["--url", server.url]

describe("start, act and cancel", () => {
  it("start --watch --json sends input and files, and prints only envelopes, even with debug logs", async () => {
    const folder = newFolder()
    const files = ["a.bin", "b c.bin"].flatMap((name, index) => {
      writeFileSync(join(folder, name), Buffer.from([0, 255, index]))
      return ["--attach", join(folder, name)]
    })
    const flags = ["--input", "@-", "--metadata={\n\"by\": \"test\"}", ...files, "--log-level", "debug"]
    const cli = launch(["start", "--watch", "--json", "echo", ...at, ...flags])
    cli.child.stdin.end("{\"n\": 1}")
    const { code, stderr, stdout } = await cli.ended
    const events = envelopes(stdout)
    expect(events).toEqual(await server.events(events[0].taskId))
    expect(events.at(-1).payload.result).toEqual({
      input: { n: 1 },
      metadata: { by: "test" },
      files: [["a.bin", [0, 255, 0]], ["b c.bin", [0, 255, 1]]]
    })
    expect(stderr).toContain(`Task ${events[0].taskId}\n`)
    expect(stderr).toContain("level=DEBUG")
    expect(code).toBe(0)
  })

  it("start prints only the task's id, which is the same for the same request id", async () => {
    const { taskId } = await server.post("", { clientRequestId: "once", taskType: "echo", input: {} })
    expect(await taskbridge(["start", "echo", ...at, "--request-id", "once"]))
      .toEqual({ code: 0, stdout: `${taskId}\n`, stderr: "" })
  })

  it("a start that the server finds wrong ends with 2", async () => {
    const { code, stderr } = await taskbridge(["start", "demo.count", ...at, "--input", "{\"n\": -1}"])
    expect(stderr).toMatch(/^taskbridge: The server answered 422 .*\n$/)
    expect(code).toBe(2)
  })

  it("with no terminal, watch says how to act; that command answers, and a second answer ends with 1", async () => {
    const watcher = launch(["start", "demo.approval", ...at, "--watch"])
    const [, command] = await watcher.until(/ACTION = approve or reject: taskbridge (act .*)\n/)
    const act = (action: string) => taskbridge(command.replace("ACTION", action).split(" "))
    expect(await act("reject")).toEqual({ code: 0, stdout: "ACCEPTED\n", stderr: "" })
    expect(await act("approve")).toMatchObject({ code: 1, stdout: "REJECTED_ALREADY_RESOLVED\n" })
    const { code, stdout } = await watcher.ended
    expect(stdout).toMatch(/^Started\nWaiting: Go ahead\? .*\nAnswered: reject\nCompleted: {"approved":false}\n$/)
    expect(code).toBe(0)
  })

  it("cancel ends a watcher with 3 and the reason", async () => {
    const taskId = await server.start("wait")
    const watcher = launch(["watch", taskId, ...at])
    expect(await taskbridge(["cancel", "--reason", "too slow", taskId, ...at]))
      .toEqual({ code: 0, stdout: "CANCELLATION_REQUESTED\n", stderr: "" })
    const { code, stderr } = await watcher.ended
    expect(stderr).toContain(`taskbridge: ${taskId}: The task was cancelled: too slow\n`)
    expect(code).toBe(3)
  })
})
