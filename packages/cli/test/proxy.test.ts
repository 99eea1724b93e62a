import { expect, it } from "vitest"
import { gateway } from "../../node/test/support/gateway.js"
import { forwardProxy } from "../../node/test/support/loopback.js"
import { taskbridge } from "./support/cli.js"

it("the command sends its request and its WebSocket through HTTP_PROXY", async () => {
  const [{ baseUrl }, proxy] = [await gateway(), await forwardProxy()]
  const { code } = await taskbridge(["start", "x", "--watch", "--url", baseUrl], { HTTP_PROXY: proxy.url })
  expect([code, ...proxy.seen.slice(0, 2).map(({ method }) => method)]).toEqual([0, "POST", "CONNECT"])
})
