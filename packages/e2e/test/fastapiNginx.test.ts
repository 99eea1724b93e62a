// Our client against the published backend, with nginx in between.
import type { TaskBridge } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { collect, connected, counted, fallbacks, outline, withClient } from "./support/client.js"
import { type FastApi, startFastApi } from "./support/fastapi.js"
import { type Nginx, startNginx, upgradeDirectives } from "./support/nginx.js"

let backend: FastApi
const proxies: Array<Nginx> = []
beforeAll(async () => {
  backend = await startFastApi()
})
afterAll(() => Promise.all([backend, ...proxies].map((program) => program?.stop())))

/** Follows a count through a chain of nginx, innermost first, checks that all of it came, and tells how. */
const countThrough = async (chain: Array<string>, n: number, options?: TaskBridge.ObserveOptions) => {
  let front: { url: string, port: number } = backend
  for (const directives of chain) {
    const nginx = front = await startNginx({ upstreams: [front.port], directives })
    proxies.push(nginx)
  }
  return withClient({ baseUrl: front.url }, (bridge, notices) =>
    Effect.gen(function*() {
      const { taskId } = yield* bridge.start({ taskType: "count", input: { n, intervalMs: 5 } })
      expect(outline(yield* collect(bridge.observe(taskId, options)))).toEqual(counted(n))
      return { connected: connected(notices), fallbacks: fallbacks(notices) }
    }))
}

describe.concurrent("a task completes behind nginx", () => {
  const overSse = { connected: ["sse"], fallbacks: ["ws>sse Refused"] }

  it("over SSE with the default settings, which drop the upgrade", async () => {
    expect(await countThrough([""], 100)).toEqual(overSse)
  })

  // Even while it buffers, nginx passes on each chunk of uvicorn's chunked answer.
  it("over SSE when nginx ignores the no-buffering header", async () => {
    expect(await countThrough(["proxy_ignore_headers X-Accel-Buffering;"], 100)).toEqual(overSse)
  })

  // The inner nginx removes that header and the chunks. The outer one then sends nothing but full buffers.
  it("over polling when two in a row hold the whole stream back", async () => {
    expect(await countThrough(["", ""], 5))
      .toEqual({ connected: ["poll"], fallbacks: ["ws>sse Refused", "sse>poll Mute"] })
  })

  it("over polling when two in a row let full buffers through and hold back the end", async () => {
    expect((await countThrough(["", ""], 100, { liveness: "6 seconds" })).connected).toEqual(["sse", "poll"])
  })

  it("over polling when the stream's route is forbidden", async () => {
    expect(await countThrough(["if ($uri ~ /stream$) { return 403; }"], 100))
      .toEqual({ connected: ["poll"], fallbacks: ["ws>sse Refused", "sse>poll Refused"] })
  })

  it("over WebSocket once upgrades are let through", async () => {
    expect(await countThrough([upgradeDirectives], 100)).toEqual({ connected: ["ws"], fallbacks: [] })
  })
})
