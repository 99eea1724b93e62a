import { type Browser, type BrowserContext, chromium } from "playwright-core"
import { findProgram } from "./program.js"

/** A name for loopback that, unlike `127.0.0.1`, is no secure context. */
export const insecureHost = "insecure.test"

// No other name resolves, so the browser reaches loopback only.
const launchOptions = () => ({
  executablePath: findProgram("chromium"),
  args: ["--no-proxy-server", `--host-resolver-rules=MAP ${insecureHost} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`]
})

/** Starts the system's Chromium, headless. Give each test a context of its own. */
export const launchChromium = (): Promise<Browser> => chromium.launch(launchOptions())

/** Starts Chromium on a profile folder, whose storage is still there at the next start. */
export const launchProfile = (folder: string): Promise<BrowserContext> =>
  chromium.launchPersistentContext(folder, launchOptions())
