// Our server against what the Android SDK expects. The SDK itself does not run here (see docs/reference/protocol.md):
// its HTTP library sends its requests, and the answers are held to its models.
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Redacted from "effect/Redacted"
import * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { transports } from "../support/client.js"
import { waitUntil } from "../support/wait.js"
import * as Models from "./models.js"
import { type Relay, startRelay } from "./relay.js"

/** Lengths on both sides of each WebSocket length encoding, and text that could break an SSE line. */
const texts = ["", "two\r\nlines\n\ndata: x", "日本 🎉 \u2028", "x".repeat(200), "y".repeat(70_000)]
const burst = [...texts, ...Array.from({ length: 250 }, (_, i) => String(i))]

const tasks = [
  Task.make({
    type: "talk",
    handler: (_, task) => Effect.andThen(task.progress(12.5), Effect.forEach(burst, (text) => task.message(text)))
  }),
  Task.make({ type: "ask", handler: (_, task) => task.suspend({ reasonCode: "OK", allowedActions: ["approve"] }) }),
  Task.make({ type: "break", handler: () => new Task.TaskFailure({ code: "BROKEN", message: "It broke." }) }),
  Task.make({
    type: "files",
    handler: (input, { attachments, metadata }) =>
      Effect.forEach(
        attachments,
        ({ bytes, contentType, name }) =>
          Effect.map(bytes, (content) => [name, contentType, Buffer.from(content).toString()])
      ).pipe(Effect.map((files) => ({ input, metadata, files })))
  })
]

const authenticator = Authenticator.layerBearer((token) =>
  Redacted.value(token) === "wrong"
    ? new Authenticator.AuthenticationError({ reason: "Invalid" })
    : Effect.succeed({
      owner: "owner",
      expiresAt: Redacted.value(token) === "brief" ? new Date(Date.now() + 300) : undefined
    })
)

let relay: Relay
const stops: Array<() => Promise<void>> = []
beforeAll(async () => {
  relay = await startRelay()
})
afterAll(async () => {
  await relay?.stop()
  await Promise.all(stops.map((stop) => stop()))
})

/** A server, and the SDK's requests to it. The SDK sends every default. */
const serve = async (options = {}) => {
  const scope = Effect.runSync(Scope.make())
  const stop = () => Effect.runPromise(Scope.close(scope, Exit.void))
  stops.push(stop)
  const { url } = await NodeTaskServer.make({ tasks, port: 0, shutdownGrace: 0, ...options })
    .pipe(Effect.provide(authenticator), Scope.extend(scope), Effect.runPromise)
  const base = `${url}/api/v1/tasks`

  const call = async (model, verb: string, path: string, ...args: Array<string>) => {
    const { end, texts } = relay.send(verb, base + path, "good", ...args)
    expect(await end, texts[0]).toBeLessThan(300)
    return Models.read(model, texts[0])
  }
  const post = (model, path: string, body: object) => call(model, "post", path, JSON.stringify(body))
  const start = async (taskType: string): Promise<string> =>
    (await post(Models.Started, "", { clientRequestId: randomUUID(), taskType, input: {}, metadata: {} })).taskId
  const pollPath = (taskId: string, after?: string) =>
    `/${taskId}/events?${after ? `afterEventId=${after}&` : ""}waitTimeoutMs=25000&maxEvents=100`
  const poll = (taskId: string, after?: string) => call(Models.Page, "get", pollPath(taskId, after))

  const link = (transport: "ws" | "sse", taskId: string, lastEventId?: string, token = "good") => {
    const { end, texts } = transport === "ws"
      ? relay.send("ws", `${base}/ws`, token, JSON.stringify({ action: "subscribe", taskId, lastEventId }))
      : relay.send("sse", `${base}/${taskId}/events/stream`, token, lastEventId ?? "")
    return {
      end,
      frames: () => texts.map((text) => Models.read(transport === "ws" ? Models.Frame : Models.Event, text))
    }
  }

  const observe = (transport: (typeof transports)[number], taskId: string, after?: string) => {
    if (transport !== "poll") {
      const { end, frames } = link(transport, taskId, after)
      const events = () => frames().filter(({ type }) => type.startsWith("TASK_"))
      return { events, all: end.then((code) => expect(code).toBe(transport === "ws" ? 1000 : 0)).then(events) }
    }
    const events = []
    const all = async () => {
      while (!/COMPLETED|FAILED|CANCELLED/.test(events.at(-1)?.type)) {
        events.push(...(await poll(taskId, events.at(-1)?.eventId ?? after)).events)
      }
      return events
    }
    return { events: () => events, all: all() }
  }
  return { call, link, observe, poll, post, start, stop }
}

const types = (events) => events.map(({ type }) => type.replace("TASK_", ""))

describe.concurrent.each(transports)("on %s", (transport) => {
  it("events come whole, one to a frame, from the start and from a cursor", async () => {
    const { observe, start } = await serve()
    const taskId = await start("talk")
    const events = await observe(transport, taskId).all
    expect(types(events)).toEqual(["STARTED", "PROGRESS", ...burst.map(() => "MESSAGE"), "COMPLETED"])
    expect(events.slice(2, -1).map(({ payload }) => payload.message)).toEqual(burst)
    expect(await observe(transport, taskId, events[4].eventId).all).toEqual(events.slice(5))
    expect(types(await observe(transport, await start("break")).all)).toEqual(["STARTED", "FAILED"])
  })

  it("a suspension is answered", async () => {
    const { observe, post, start } = await serve()
    const taskId = await start("ask")
    const { all, events } = observe(transport, taskId)
    await waitUntil("the suspension", () => events().length === 2)
    const { suspendId } = events()[1].payload
    const act = async (clientActionId: string) => {
      const action = { clientActionId, suspendId, actionType: "approve", payload: {}, metadata: {} }
      return (await post(Models.Acted, `/${taskId}/actions`, action)).status
    }
    expect([await act("a"), await act("a"), await act("b")])
      .toEqual(["ACCEPTED", "DEDUPLICATED", "REJECTED_ALREADY_RESOLVED"])
    expect(types(await all)).toEqual(["STARTED", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
  })

  it("a task is cancelled", async () => {
    const { observe, post, start } = await serve()
    const taskId = await start("ask")
    const { all, events } = observe(transport, taskId)
    await waitUntil("the suspension", () => events().length === 2)
    const cancel = async () => (await post(Models.Cancelled, `/${taskId}/cancel`, { reason: "no need" })).status
    expect(await cancel()).toBe("CANCELLATION_REQUESTED")
    expect(types(await all)).toEqual(["STARTED", "SUSPENDED", "CANCELLED"])
    expect(await cancel()).toBe("ALREADY_TERMINAL")
  })

  it("`finished` comes as a field that the SDK ignores, on something that it takes for no event", async () => {
    const { link, observe, poll, start } = await serve()
    const taskId = await start("break")
    const { eventId } = (await observe(transport, taskId).all).at(-1)
    if (transport === "poll") return expect(await poll(taskId, eventId)).toMatchObject({ events: [], finished: true })
    const { end, frames } = link(transport, taskId, eventId)
    expect(Models.isFatalClose(await end)).toBe(false)
    expect(frames().at(-1)).toMatchObject({ type: "HEARTBEAT", finished: true })
  })
})

describe.concurrent("on any transport", () => {
  it("a checkpoint at the terminal event ends the SDK's round of transports with that event", async () => {
    const { link, observe, poll, start } = await serve()
    const taskId = await start("break")
    const terminal = (await observe("ws", taskId).all).at(-1)
    // After a clean end with no terminal event the SDK takes the next transport, and then polls until it gets one.
    for (const transport of ["ws", "sse"] as const) {
      expect(Models.isFatalClose(await link(transport, taskId, terminal.eventId).end)).toBe(false)
    }
    const pages = [await poll(taskId, terminal.eventId), await poll(taskId, terminal.eventId)]
    expect(pages.map(({ events }) => events)).toEqual([[], [terminal]])
  })

  it("a multipart start keeps its fields and files, and needs neither input nor metadata", async () => {
    const { call, observe } = await serve()
    const run = async (...parts: Array<Array<string>>) => {
      const required = [["clientRequestId", "", randomUUID()], ["taskType", "", "files"]]
      const { taskId } = await call(Models.Started, "multipart", "", ...[...required, ...parts].flat())
      return (await observe("poll", taskId).all).at(-1).payload.result
    }
    const files = [["Grüße 日本.csv", "a,b\r\n--\r\n"], ["empty.csv", ""], ["27\" monitor.csv", "x"]]
    expect(
      await run(
        ["input", "", "{\"a\":\"é\"}"],
        ["metadata", "", "{\"b\":2}"],
        ...files.map((f) => ["attachments", ...f])
      )
    ).toEqual({ input: { a: "é" }, metadata: { b: 2 }, files: files.map(([name, text]) => [name, "text/csv", text]) })
    expect(await run()).toEqual({ input: {}, metadata: {}, files: [] })
  })

  it("an idle link shows life within the SDK's 60 s by default, and a shutdown is not fatal", async () => {
    const { link, start, stop } = await serve()
    const taskId = await start("ask")
    const links = [link("ws", taskId), link("sse", taskId)]
    await waitUntil("heartbeats", () => links.every(({ frames }) => types(frames()).includes("HEARTBEAT")), 60_000)
    await stop()
    expect((await Promise.all(links.map(({ end }) => end))).filter(Models.isFatalClose)).toEqual([])
  })
})

describe.concurrent("a WebSocket", () => {
  it("is refused with HTTP 401 for a bad token, which is what makes the SDK refresh it", async () => {
    const { link, start } = await serve()
    expect(await link("ws", await start("ask"), undefined, "wrong").end).toBe(401)
  })

  it("closes so that the SDK comes back when the token lapses", async () => {
    const { link, start } = await serve({ heartbeat: "200 millis" })
    expect(await link("ws", await start("ask"), undefined, "brief").end).toBe(4001)
  })

  it("closes so that the SDK stops for an unknown task and for history that is gone", async () => {
    const { link, observe, start } = await serve()
    const taskId = await start("break")
    await observe("ws", taskId).all
    expect([await link("ws", "no-such-task").end, await link("ws", taskId, "99").end]).toEqual([4404, 4410])
  })
})
