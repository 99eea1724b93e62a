// The routes as a function from Request to Response, with no Node server beneath them.
import { Authenticator, TaskServer } from "@effect-taskbridge/server"
import { HttpApp, HttpServerRequest } from "@effect/platform"
import { Context, Effect, Exit, Layer, Option, Scope } from "effect"
import { randomUUID } from "node:crypto"
import { setImmediate as nextTurn } from "node:timers/promises"
import { describe, it } from "vitest"
import { commonTasks, task, tokenIsOwner } from "./support/server.js"
import { eventually, oneTo } from "./support/wire.js"

const size = task("size", (_, { attachments }) => Effect.succeed(attachments.map((file) => file.size)))

const open = async ({ onTestFinished }, { provide = tokenIsOwner, ...options } = {}) => {
  const scope = Effect.runSync(Scope.make())
  onTestFinished(() => Effect.runPromise(Scope.close(scope, Exit.void)))
  const server = await TaskServer.make({ tasks: [...commonTasks, size], shutdownGrace: 0, ...options }).pipe(
    Effect.provide(provide),
    Scope.extend(scope),
    Effect.runPromise
  )
  const handler = HttpApp.toWebHandler(server.router)
  const send = (path, { context = undefined, headers = {}, ...init } = {}) =>
    handler(new Request(`http://app.test/api/v1/tasks${path}`, {
      duplex: "half",
      headers: { authorization: "Bearer ann", ...headers },
      ...init
    }), context)
  const start = async (taskType, input = {}) => {
    const body = JSON.stringify({ clientRequestId: randomUUID(), taskType, input })
    return (await (await send("", { method: "POST", body })).json()).taskId
  }
  return { send, server, start }
}

const idsIn = (text) => Array.from(text.matchAll(/^id: (\d+)$/gm), ([, id]) => Number(id))

describe.concurrent("under HttpApp.toWebHandler", () => {
  it("a task is started, streamed, polled and cancelled", async (context) => {
    const { send, start } = await open(context)
    const taskId = await start("count", { n: 30, pause: 1 })
    context.expect(idsIn(await (await send(`/${taskId}/events/stream`)).text())).toEqual(oneTo(32))
    context.expect((await (await send(`/${taskId}/events?afterEventId=30`)).json()).events).toHaveLength(2)
    const cancelled = await send(`/${await start("idle")}/cancel`, { method: "POST" })
    context.expect(await cancelled.json()).toMatchObject({ status: "CANCELLATION_REQUESTED" })
  })

  it.for(["ws", "mux"])("%s is refused before anyone is authenticated", async (route, context) => {
    const { send } = await open(context, { provide: Authenticator.layer(() => Effect.never) })
    context.expect((await send(`/${route}`, { headers: { upgrade: "websocket" } })).status).toBe(400)
  })

  it("files arrive, and an endless body is refused at its limit", async (context) => {
    const { send } = await open(context, { limits: { jsonBytes: 100_000 } })
    const body = new FormData()
    body.set("clientRequestId", "1")
    body.set("taskType", "size")
    body.set("attachments", new File([new Uint8Array(300_000)], "a"))
    const { taskId } = await (await send("", { method: "POST", body })).json()
    context.expect(await (await send(`/${taskId}/events/stream`)).text()).toContain("{\"result\":[300000]}")

    let given = 0
    const endless = new ReadableStream({
      pull: (controller) => {
        given += 10_000
        controller.enqueue(Buffer.alloc(10_000, " "))
      }
    })
    context.expect((await send("", { method: "POST", body: endless })).status).toBe(413)
    context.expect(given).toBeLessThan(400_000)
  })

  it("a reader that stalls holds back the stream, and loses nothing", async (context) => {
    const { send, server, start } = await open(context)
    const taskId = await start("count", { n: 400, pad: 10_000 })
    const [stalled, other] = [await send(`/${taskId}/events/stream`), await send(`/${taskId}/events/stream`)]
    context.expect(idsIn(await other.text())).toEqual(oneTo(402))
    for (let turn = 0; turn < 200; turn++) await nextTurn()
    // A shutdown drops what the server has not handed over, which shows how much it had.
    await Effect.runPromise(server.shutdown)
    const ids = idsIn(await stalled.text())
    context.expect(ids).toEqual(oneTo(ids.length))
    context.expect(ids.length).toBeLessThan(30)
  })

  const leavings = {
    "cancels the body": async (send, path) => (await send(`${path}/stream`)).body.cancel(),
    "asks for the head alone": (send, path) => send(`${path}/stream`, { method: "HEAD" }),
    "aborts a stream": async (send, path) => {
      const controller = new AbortController()
      await send(`${path}/stream`, { signal: controller.signal })
      controller.abort()
    },
    "aborts a poll": (send, path) => send(`${path}?afterEventId=1`, { signal: AbortSignal.timeout(30) })
  }
  it.for(Object.keys(leavings))("an observer who %s frees its place", async (how, context) => {
    const { send, start } = await open(context, { limits: { connectionsPerOwner: 1 } })
    const path = `/${await start("idle")}/events`
    await send(path)
    await leavings[how](send, path)
    await eventually(async () => context.expect((await send(`${path}/stream`)).status).toBe(200))
    context.expect((await send(path)).status).toBe(429)
  })

  it("only the own origin may call, though there is no Host header", async (context) => {
    const { send } = await open(context)
    const statusFrom = async (origin) => (await send("", { headers: { origin } })).status
    context.expect([await statusFrom("http://app.test"), await statusFrom("http://app.test:81")]).toEqual([200, 403])
  })

  it("the authenticator sees the request, and what the host has provided with it", async (context) => {
    const User = Context.GenericTag("User")
    const seen = []
    const provide = Authenticator.layer(({ url }) =>
      Effect.zipWith(HttpServerRequest.HttpServerRequest, Effect.serviceOption(User), ({ method }, user) => {
        seen.push(method, url)
        return { owner: Option.getOrThrow(user) }
      }))
    const { send } = await open(context, { provide: Layer.fresh(provide) })
    context.expect((await send("?limit=1", { context: Context.make(User, "ann") })).status).toBe(200)
    context.expect(seen).toEqual(["GET", "/api/v1/tasks?limit=1"])
  })
})
