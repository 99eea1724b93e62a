import { join } from "node:path"
import { afterAll, expect, it } from "vitest"
import { bin, newFolder } from "../../cli/test/support/cli.js"
import { startServer } from "../../cli/test/support/server.js"
import { findProgram, runProgram } from "./support/program.js"
import { waitUntil } from "./support/wait.js"

const server = await startServer()
const socket = join(newFolder(), "tmux")
const tmux = (...args: Array<string>) => runProgram(findProgram("tmux"), ["-S", socket, "-f", "/dev/null", ...args])
const sessions: Array<string> = []
afterAll(() => Promise.all(sessions.map((name) => tmux("kill-session", "-t", name))))

const inTerminal = async (name: string, args: Array<string>) => {
  const script = "trap : INT; TASKBRIDGE_TOKEN= \"$@\"; echo \"exit $?\"; read -r _"
  await tmux("new-session", "-d", "-s", name, "-x", "100", "-y", "30", "sh", "-c", script, "sh", bin, ...args)
  sessions.push(name)
  const text = async () => (await tmux("capture-pane", "-p", "-t", name)).trimEnd()
  return {
    press: (...keys: Array<string>) => tmux("send-keys", "-t", name, ...keys),
    until: (pattern: RegExp) => waitUntil(String(pattern), async () => pattern.test(await text())).then(text)
  }
}

it("a terminal shows a bar with the transport, asks until it gets an allowed action, and ends tidy", async () => {
  const terminal = await inTerminal("ask", ["start", "demo.approval", "--watch", "--url", server.url])
  await terminal.until(/\(ws\) \[-+\] +0%\napprove \/ reject\?$/)
  await terminal.press("maybe", "Enter")
  await terminal.until(/Type one of[^]*reject\?$/)
  await terminal.press("a", "Enter")
  expect((await terminal.until(/exit \d+/)).split("\n").slice(3)).toEqual([
    "Type one of: approve, reject.",
    "Answered: approve",
    "(ws) [####################] 100%",
    "Completed: {\"approved\":true}",
    "exit 0"
  ])
})

it("a prompt gives way when someone else answers, and Ctrl-C at the next leaves its task waiting", async () => {
  const ids = [await server.start("demo.approval"), await server.start("demo.approval")]
  const terminal = await inTerminal("two", ["watch", ...ids, "--url", server.url])
  const asked = /(\S+): approve \/ reject\?$/
  const label = asked.exec(await terminal.until(asked))![1]
  const first = ids.find((id) => id.startsWith(label))!
  const second = ids.find((id) => id !== first)!
  const { suspendId } = (await server.events(first)).at(-1).payload
  await server.post(`/${first}/actions`, { clientActionId: "a", suspendId, actionType: "reject" })
  await terminal.until(new RegExp(`${label}: Completed[^]*${second.slice(0, 8)}: approve / reject\\?$`))
  await terminal.press("C-c")
  expect(await terminal.until(/exit \d+/)).toMatch(/"approved":false}\nexit 130$/)
  expect((await server.events(second)).at(-1).type).toBe("TASK_SUSPENDED")
})
