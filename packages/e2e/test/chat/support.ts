/** The chat example's real server, and its page as a user meets it. */
import { join } from "node:path"
import type { Page } from "playwright-core"
import { expect } from "vitest"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { waitUntil } from "../support/wait.js"

export const buildChat = async (): Promise<void> => {
  const vite = spawnChild(process.execPath, ["node_modules/vite/bin/vite.js", "build", "examples/chat"], { cwd: root })
  expect(await vite.exited, vite.output()).toBe(0)
}

/** Of the model's settings, the server has only those given here. */
export const startChat = async (env: Record<string, string>) => {
  const main = join(root, "examples/chat/server/main.ts")
  const child = spawnChild(process.execPath, ["--import", "tsx", main], { cwd: root, env: { PORT: "0", ...env } })
  const address = () => /Open (\S+)\n/.exec(child.output())?.[1]
  await child.until("the chat listens", () => address() !== undefined)
  return { ...child, url: address()! }
}

export const eventually = <A>(read: () => A | Promise<A>) => expect.poll(read, { timeout: 30_000, interval: 20 })

/** Markdown drops the space at the end of a paragraph. */
export const rendered = (text: string) => text.trimEnd()

export const chatOn = (page: Page) => {
  const field = page.getByRole("textbox", { name: "Message" })
  const button = (name: string) => page.getByRole("button", { name, exact: true })
  const answers = () => page.getByRole("article", { name: "Answer" }).allTextContents()
  return {
    field,
    button,
    answers,
    alert: page.getByRole("alert"),
    thinking: page.getByRole("status", { name: "Thinking" }),
    timeline: () => page.getByRole("list", { name: "Timeline" }).locator("strong").allTextContents(),
    toggle: (name: string) => page.getByRole("switch", { name }).click(),
    send: async (text: string) => {
      await field.fill(text)
      await field.press("Enter")
    },
    shows: (...texts: Array<string>) => eventually(answers).toEqual(texts.map(rendered)),
    isOn: (transport: string) => eventually(() => page.locator("#transport").textContent()).toBe(transport),
    /** Waits until no answer is being written. */
    rests: () => waitUntil("the answer's end", () => button("Send").isVisible(), 30_000)
  }
}
