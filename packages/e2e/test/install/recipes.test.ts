// The two recipes that begin in an empty folder, with the commands and files that their pages give and nothing else.
import { readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { spawnChild } from "../support/child.js"
import { launchChromium } from "../support/chromium.js"
import { root } from "../support/folder.js"
import { freePort } from "../support/port.js"
import { findProgram } from "../support/program.js"
import { emptyProject } from "../support/project.js"

/** Installs and writes what a page's first section says, and gives the commands and the output that follow. */
const setUp = async (page) => {
  const [, section] = readFileSync(join(root, "docs/server", page), "utf8").split(/^## /m)
  const blocks = (language) =>
    Array.from(section.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)\n\`\`\``, "gms")), ([, text]) => text)
  const [installs, commands] = blocks("sh").map((block) => block.split("\n"))

  const project = emptyProject()
  rmSync(join(project.path, "package.json"))
  for (const line of installs) await project.run(line)
  for (const code of blocks("tsx?")) writeFileSync(join(project.path, /^\/\/ (\S+)/.exec(code)[1]), code)

  const port = await freePort()
  /** With no shell or npx in between, so that a signal reaches the program. */
  const start = async (line, firstWords) => {
    const args = ["-c", line.replace("npx ", "exec node_modules/.bin/")]
    const child = spawnChild(findProgram("bash"), args, { cwd: project.path, env: { PORT: String(port) } })
    onTestFinished(() => child.stop())
    await child.until(firstWords, () => child.output().includes(firstWords))
    return child
  }
  return { commands, output: blocks("text")[0], run: project.run, start, url: `http://127.0.0.1:${port}` }
}

it("the Express recipe takes its approval after a restart of the app", async () => {
  const { commands: [serve, follow], output, start } = await setUp("your-app.md")
  const app = await start(serve, "Listening")
  const script = await start(follow, "Publish?")
  await app.stop("SIGINT")
  await start(serve, "Listening")
  script.process.stdin.write("y\n")
  // A terminal would echo the answer.
  expect([await script.exited, script.output()]).toEqual([0, `${output.replace("y\n", "")}\n`])
})

it("the useChat recipe keeps its answer through a reload, and stops it in every tab", async () => {
  const { commands: [bundle, serve], run, start, url } = await setUp("ai-sdk.md")
  await run(bundle)
  const server = await start(serve, `Open ${url}`)
  const browser = await launchChromium()
  onTestFinished(() => browser.close())
  const errors = []
  const open = async () => {
    const page = await browser.newPage()
    await page.on("pageerror", (error) => errors.push(error)).goto(url)
    return page
  }
  const lines = async (page) => (await page.locator("p").allTextContents()).map((line) => line.trim())
  const shows = (page) => expect.poll(() => lines(page), { timeout: 45_000, interval: 20 })
  const send = async (page, text) => {
    await page.getByRole("textbox").fill(text)
    await page.getByText("Send").click()
  }
  const first = ["user: Hello", `assistant: ${Array.from({ length: 40 }, (_, index) => index + 1).join(" ")}`]
  const begun = expect.stringMatching(/^assistant: 1 2/)

  const page = await open()
  await send(page, "Hello")
  await shows(page).toEqual(["user: Hello", begun])
  await page.reload()
  await shows(page).toEqual(first)

  const other = await open()
  await send(page, "Again")
  await shows(page).toEqual([...first, "user: Again", begun])
  await other.reload()
  await shows(other).toEqual([...first, "user: Again", begun])
  await other.getByText("Stop").click()
  const saved = async () => (await (await fetch(`${url}/chats/first`)).json())[3]?.parts.at(-1).text.trim()
  await expect.poll(saved, { timeout: 45_000 }).toMatch(/^1 2/)
  expect(await saved()).not.toContain("40")
  for (const tab of [page, other]) await shows(tab).toEqual([...first, "user: Again", `assistant: ${await saved()}`])
  expect([errors, server.output()]).toEqual([[], `Open ${url}\n`])
})
