// Follows docs/tutorial.md as a reader does: its commands and files in an empty folder, and its page in Chromium.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { spawnChild } from "./support/child.js"
import { launchChromium } from "./support/chromium.js"
import { root } from "./support/folder.js"
import { freePort, isListening } from "./support/port.js"
import { emptyProject } from "./support/project.js"

const [port, effectPort] = [await freePort(), await freePort()]
const tutorial = readFileSync(join(root, "docs/tutorial.md"), "utf8")
  .replace(/\b3000\b/g, String(port)).replace(/\b8000\b/g, String(effectPort))

/** The section whose heading begins so. `says` and `link` fail if it does not tell the reader of that text. */
const section = (heading) => {
  const text = tutorial.split(/^## /m).find((each) => each.startsWith(heading))
  const blocks = Array.from(text.matchAll(/^```(\w+)\n(.*?)^```/gms), ([, language, code]) => ({ language, code }))
  const prose = text.replace(/^```.*?^```/gms, "").replace(/\s+/g, " ")
  const says = (words) => {
    expect(prose).toContain(words)
    return words
  }
  return { blocks, says, link: () => /<(http:.*?)>/.exec(prose)[1] }
}

const write = (file, text) => {
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, text)
}

const startServer = (command, cwd) => {
  const [program, ...args] = command.split(" ")
  const server = spawnChild(program, args, { cwd })
  onTestFinished(() => server.stop("SIGKILL"))
  return server
}

it("the tutorial leads from an empty folder to a task that outlives its server and its page", async () => {
  const project = emptyProject()
  rmSync(join(project.path, "package.json"))
  const edit = (name, from, to) =>
    write(join(project.path, name), readFileSync(join(project.path, name), "utf8").replace(from, to))

  let server
  /** Saves the files of a section and runs its commands, in the page's order. */
  const follow = async ({ blocks }) => {
    for (const { code, language } of blocks) {
      if (language !== "sh") write(join(project.path, code.split(/\s/)[1]), code)
      else if (code.startsWith("node ")) server = startServer(code.trim(), project.path)
      else for (const line of code.trim().split("\n")) await project.run(line)
    }
  }
  const printed = (line) => server.until(line, () => server.output().includes(line))

  const browser = await launchChromium()
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  page.setDefaultTimeout(60_000)
  const errors = []
  page.on("pageerror", (error) => errors.push(error))
  // This looks at every frame, since a state of the connection can be brief.
  const shows = (text) => page.waitForFunction((text) => document.body.innerText.includes(text), text)
  const click = (name) => page.getByRole("button", { name }).click()

  const [setUp, contract, serving, following, killing, reloading, mistake] = [1, 2, 3, 4, 5, 6, 7]
    .map((step) => section(`${step}. `))
  await follow(setUp)
  await follow(contract)
  await follow(serving)
  const ready = serving.says(`Open http://127.0.0.1:${port}`)
  await printed(ready)

  await follow(following)
  await page.goto(following.link())
  await click(following.says("Write a post"))
  await printed(following.says("Writing the draft"))
  await shows(following.says("Task: Suspended"))
  const question = following.says(`Publish "Ten facts about tides"?`)
  await shows(question)

  // An end by the signal itself shows that no code ran to shut the server down.
  await server.stop("SIGINT")
  expect(await server.exited).toBe("SIGINT")
  await shows(killing.says("Connection: WaitingToRetry"))
  await shows(question)
  await follow(killing)
  await printed(ready)
  await shows(killing.says("Connection: Connected"))

  await page.reload()
  await shows(question)
  expect(await page.locator("progress").getAttribute("value")).toBe("100")
  await click(reloading.says("Approve"))
  await shows(reloading.says("Task: Completed"))
  await shows(reloading.says("The post is published."))
  await printed(reloading.says("Publishing: Ten facts about tides"))
  expect(server.output().match(/Writing|Publishing|error/gi)).toEqual(["Publishing"])
  expect(await page.getByRole("alert").innerText()).toBe("")

  await page.goto(reloading.link())
  await page.getByText("post.publish").click()
  await shows("step draft")

  edit("contract.ts", mistake.says("reject"), mistake.says("decline"))
  const report = await follow(mistake).then(() => "", ({ message }) => message)
  expect(report.match(/^\S+(?=\(.*error TS)/gm)).toEqual([mistake.says("page.tsx"), mistake.says("publish.ts")])
  edit("contract.ts", "decline", "reject")

  // The Effect server runs in the checkout, which has the Effect 3 packages already.
  const withEffect = section("The same task with Effect")
  const folder = mkdtempSync(join(root, ".cache/tutorial-"))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  write(join(folder, "tsconfig.json"), setUp.blocks.at(-1).code)
  write(join(folder, "contract.ts"), contract.blocks[0].code)
  write(join(folder, "server.ts"), withEffect.blocks[0].code)
  server = startServer(killing.blocks[0].code.trim(), folder)
  edit("page.tsx", `"/jobs"`, withEffect.says(`"http://127.0.0.1:${effectPort}"`))
  await project.run(following.blocks.at(-1).code)
  await server.until("the Effect server to listen", () => isListening(effectPort))
  await page.goto(following.link())
  await click("Write a post")
  await click("Reject")
  await shows("The post was dropped.")

  expect(errors).toEqual([])
}, 300_000)
