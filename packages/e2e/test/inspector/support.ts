import { createClient } from "@effect-taskbridge/promise"
import { Paths } from "@effect-taskbridge/protocol"
import { Authenticator, TaskServer } from "@effect-taskbridge/server"
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "@effect/platform"
import { NodeHttpServer } from "@effect/platform-node"
import { Effect, Exit, Logger, LogLevel, Redacted, Scope } from "effect"
import { createServer } from "node:http"
import { afterAll, beforeAll, expect, onTestFinished } from "vitest"
import { launchChromium } from "../support/chromium.js"

export const tokenOf = (owner) => `made-up-token-of-${owner}`

/**
 * One browser for a test file. Gives the function that starts a server for one test: in a host's app, under `/jobs`,
 * with paths of its own. `ops` is an operator, and a cookie does as well as a token.
 */
export const useInspector = () => {
  let browser
  beforeAll(async () => void (browser = await launchChromium()))
  afterAll(() => browser.close())

  return async (tasks) => {
    const host = { down: false, revoked: false }
    const authenticator = Authenticator.layer(({ authorization, headers }) => {
      const given = authorization ? Redacted.value(authorization) : headers.cookie
      const [, owner] = /made-up-token-of-(.+)/.exec(given) ?? []
      return owner === undefined || host.revoked
        ? new Authenticator.AuthenticationError({ reason: "Invalid" })
        : Effect.succeed({ owner, operator: owner === "ops" })
    })
    const scope = Effect.runSync(Scope.make())
    const node = createServer()
    const logged = []
    await Effect.gen(function*() {
      const server = yield* NodeHttpServer.make(() => node, { host: "127.0.0.1", port: 0 })
      const options = { tasks, inspector: true, paths: Paths.withPrefix("v9"), shutdownGrace: 0 }
      const app = HttpRouter.mount(HttpRouter.empty, "/jobs", (yield* TaskServer.make(options)).router)
      yield* server.serve(Effect.flatMap(HttpServerRequest.HttpServerRequest, ({ headers, url }) => {
        logged.push(`${url} ${headers.referer}`)
        return host.down ? HttpServerResponse.empty({ status: 502 }) : app
      }))
      yield* Effect.addFinalizer(() => Effect.sync(() => node.closeAllConnections()))
    }).pipe(
      Effect.provide(authenticator),
      Scope.extend(scope),
      Logger.withMinimumLogLevel(LogLevel.Error),
      Effect.runPromise
    )
    onTestFinished(async () => {
      await Effect.runPromise(Scope.close(scope, Exit.void))
      expect(logged.filter((line) => line.includes("made-up"))).toEqual([])
    })
    const baseUrl = `http://127.0.0.1:${node.address().port}/jobs`

    const clientOf = (owner) => {
      const client = createClient({ baseUrl, routes: "v9", token: tokenOf(owner) })
      onTestFinished(client.close)
      return client
    }

    /** A page in a context of its own, which must stay with its server and break no policy. */
    const newPage = async () => {
      const context = await browser.newContext({ viewport: { width: 1280, height: 800 } })
      const page = await context.newPage()
      const problems = []
      page.on("pageerror", (error) => problems.push(error))
      page.on("console", (message) => /Security Policy|Trusted/.test(message.text()) && problems.push(message.text()))
      page.on("request", (request) => request.url().startsWith(baseUrl) || problems.push(request.url()))
      onTestFinished(async () => {
        await context.close()
        expect(problems).toEqual([])
      })
      return page
    }

    const open = async (owner, taskId?) => {
      const page = await newPage()
      await page.goto(`${baseUrl}/inspect${taskId ? `#task=${taskId}` : ""}`)
      await signIn(page, tokenOf(owner))
      return page
    }

    return { baseUrl, browser, clientOf, host, newPage, open }
  }
}

export const signIn = async (page, token) => {
  await page.getByLabel("Token").fill(token)
  await page.keyboard.press("Enter")
}

export const click = (page, name, role = "button") => page.getByRole(role, { name, exact: true }).click()

/** Waits until the elements' texts, each on one line, match these patterns in order. */
export const shows = (page, selector, ...patterns) =>
  expect.poll(
    async () => (await page.locator(selector).allInnerTexts()).map((text) => text.replace(/\s+/g, " ")),
    { timeout: 60_000 }
  ).toEqual(patterns.map((pattern) => expect.stringMatching(pattern)))
