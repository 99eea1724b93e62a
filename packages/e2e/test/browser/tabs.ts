import type { Browser, BrowserContext, Page } from "playwright-core"
import { afterAll, beforeAll, expect, onTestFinished } from "vitest"
import { launchChromium } from "../support/chromium.js"
import { launchFirefox } from "../support/firefox.js"
import { bundlePage, servePage } from "../support/page.js"
import { type SiteOptions, startSite } from "../support/site.js"
import { waitUntil } from "../support/wait.js"
import type { Seen, Setup } from "./app.js"

export const transports = ["mux", "ws", "sse", "poll"] as const
export const token = "made-up-token"
export const hasToken = ({ authorization }: { authorization?: string }) => authorization === `Bearer ${token}`

interface StageOptions extends SiteOptions {
  /** The page comes from another origin than the API. */
  readonly secondOrigin?: boolean
  /** The only one that tabs use. With `mux`, the server asks for the token, unless `accepts` says otherwise. */
  readonly transport?: typeof transports[number]
}

/** A page that runs `app.ts`. */
export class Tab {
  constructor(readonly page: Page, private readonly setup: Setup) {}

  static async open(context: BrowserContext, url: string, setup: Setup = {}): Promise<Tab> {
    const page = await context.newPage()
    await page.goto(url)
    return new Tab(page, setup).setUp()
  }

  async setUp(): Promise<this> {
    await this.page.waitForFunction(() => window.app)
    await this.page.evaluate((setup) => window.app.setUp(setup), this.setup)
    return this
  }

  async reload(): Promise<this> {
    await this.page.reload()
    return this.setUp()
  }

  /** A tab that a page opens gets a copy of its sessionStorage, just as a duplicated one does. */
  async duplicate(): Promise<Tab> {
    const [copy] = await Promise.all([
      this.page.waitForEvent("popup"),
      this.page.evaluate(() => void open(location.href))
    ])
    return new Tab(copy, this.setup).setUp()
  }

  follow({ id }: { id: string }, how: "follow" | "render" | "project" = "follow"): Promise<void> {
    return this.page.evaluate(([id, how]) => window.app[how](id), [id, how] as const)
  }

  seen({ id }: { id: string }): Promise<Seen> {
    return this.page.evaluate((id) => window.app.seen[id]!, id)
  }

  async until(task: { id: string }, what: string, condition: (seen: Seen) => unknown): Promise<Seen> {
    let seen: Seen | undefined
    await waitUntil(what, async () => Boolean(condition(seen = await this.seen(task))), 45_000).catch((cause) => {
      throw new Error(`${cause.message}: ${JSON.stringify(seen).slice(-2000)}`)
    })
    return seen!
  }

  /** Waits for the message with this number. */
  reaches(task: { id: string }, count: number): Promise<Seen> {
    return this.until(task, `message ${count}`, ({ messages }) => messages.includes(String(count)))
  }

  isIn(task: { id: string }, state: string): Promise<Seen> {
    return this.until(task, state, ({ states }) => states.at(-1) === state)
  }

  stops(task: { id: string }): Promise<Seen> {
    return this.until(task, "the end", ({ outcome }) => outcome)
  }

  /** Waits for the end, which must be a good one. */
  async ends(task: { id: string }): Promise<Seen> {
    const seen = await this.stops(task)
    expect(seen.outcome).toBe("ended")
    return seen
  }

  show(visible: boolean): Promise<void> {
    return this.page.evaluate((visible) => window.app.show(visible), visible)
  }
}

/** One browser for a test file. Gives the function that sets the stage for one test. */
const useBrowser = (launch: () => Promise<Browser>, entry: URL) => {
  let browser: Browser
  let html: string
  beforeAll(async () => void ([browser, html] = await Promise.all([launch(), bundlePage(entry)])))
  afterAll(() => browser.close())

  return async ({ secondOrigin, transport, ...given }: StageOptions = {}) => {
    const needsToken = transport === "mux" && given.accepts === undefined
    const options = needsToken ? { ...given, accepts: hasToken } : given
    const other = secondOrigin ? await servePage(html) : undefined
    const site = await startSite({ html, origins: other ? [other.url] : [], ...options })
    const context = await browser.newContext()
    const uncaught: Array<Error> = []
    context.on("weberror", (error) => uncaught.push(error.error()))
    onTestFinished(async () => {
      await context.close()
      other?.stop()
      expect(uncaught).toEqual([])
      expect(site.requests.filter(({ url }) => url.includes(token))).toEqual([])
    })
    const open = (setup: Setup = {}, url = other?.url ?? site.url, within = context) =>
      Tab.open(within, url, {
        ...other && { baseUrl: site.url },
        ...transport && { transports: [transport] },
        ...needsToken && { token },
        ...setup
      })
    return { context, html, open, site, task: await site.task() }
  }
}

const app = new URL("app.ts", import.meta.url)

export const useChromium = (entry = app) => useBrowser(launchChromium, entry)

/** Puppeteer's pages have the methods that `Tab` uses, but for `duplicate`. */
export const useFirefox = () =>
  useBrowser(async () => {
    const firefox = await launchFirefox()
    return { newContext: () => firefox.createBrowserContext(), close: () => firefox.close() } as never
  }, app)

export type Stage = ReturnType<typeof useChromium>

/** The transports on which a link came up, in order. */
export const connections = ({ states }: Seen): Array<string> =>
  states.filter((state) => state.startsWith("Connected")).map((state) => state.split(" ")[1]!)
