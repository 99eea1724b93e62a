import { readdirSync, readFileSync, statSync } from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { bin, envelopes, launch, newFolder } from "../../cli/test/support/cli.js"
import { startServer } from "../../cli/test/support/server.js"
import { spawnChild } from "./support/child.js"
import { waitUntil } from "./support/wait.js"

const server = await startServer()
const n = 4000
const taskIds = [await server.start("demo.count", { n }), await server.start("demo.count", { n })]

/** Watches both tasks into an operating-system pipe, whose reader is the given shell command. */
const watchInto = (reader: string) => {
  const folder = newFolder()
  const args = ["watch", ...taskIds, "--url", server.url, "--json", "--checkpoint-dir", join(folder, "checkpoints")]
  const script = `exec 3<&0; (echo $BASHPID > pid; exec "$@") | { ${reader}; } > out; exit \${PIPESTATUS[0]}`
  const shell = spawnChild("bash", ["-c", script, "bash", bin, ...args], { cwd: folder })
  return { args, folder, shell, read: (name: string) => readFileSync(join(folder, name), "utf8") }
}

const expectAllEvents = (stdout: string) => {
  const events = envelopes(stdout)
  for (const id of taskIds) {
    expect(new Set(events.filter(({ taskId }) => taskId === id).map(({ eventId }) => eventId)).size).toBe(n + 2)
  }
}

it.each(["SIGKILL", "SIGTERM"])("%s while the pipe is full loses no event and tears no line", async (signal) => {
  // The reader takes some lines, then stalls until the test lets it go on.
  const { args, folder, read, shell } = watchInto("head -c 200000; read -r <&3; cat")
  const checkpoints = () => readdirSync(join(folder, "checkpoints")).join()
  await waitUntil("the reader stalls", () => statSync(join(folder, "out"), { throwIfNoEntry: false })?.size === 200000)
  await waitUntil("a checkpoint is written", () => checkpoints().includes(".json"))
  // Time for checkpoints to run ahead of the pipe, if they could.
  await new Promise((resolve) => setTimeout(resolve, 1000))
  const pid = Number(read("pid"))
  process.kill(pid, signal)
  await waitUntil(
    "the watcher ends with its pipe still full",
    () => !statSync(`/proc/${pid}`, { throwIfNoEntry: false })
  )
  shell.process.stdin.end("\n")
  expect(await shell.exited).toBe(signal === "SIGKILL" ? 137 : 143)

  const rest = await launch(args).ended
  expect(envelopes(rest.stdout).length).toBeLessThan(2 * (n + 2))
  expectAllEvents(read("out") + rest.stdout)
})

it("a pipe that is closed ends the watch quietly with 141, and what was not written comes again", async () => {
  const { args, shell } = watchInto("true")
  expect([await shell.exited, shell.output()]).toEqual([141, ""])
  expectAllEvents((await launch(args).ended).stdout)
})
