import { Authenticator, Task, TaskServer } from "@effect-taskbridge/server"
import { FaultProxy } from "@effect-taskbridge/testing/node"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as HttpServerRequest from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Queue from "effect/Queue"
import * as Redacted from "effect/Redacted"
import * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { onTestFinished } from "vitest"

export interface SiteOptions {
  /** Served at every path outside the API. */
  readonly html?: string
  readonly origins?: ReadonlyArray<string>
  /** Lets a request in. Default: all. */
  readonly accepts?: (request: { authorization?: string, cookie?: string, query: URLSearchParams }) => boolean
  /** The only headers that a preflight allows. Default: any. */
  readonly allowedHeaders?: string
  readonly heartbeat?: number
  /** Further task types. */
  readonly tasks?: ReadonlyArray<Task.Task>
}

type Step = (task: Task.Context) => Effect.Effect<unknown, unknown>

/** The texts `from`, `from + 1` and so on up to `to`: what a driven task says. */
export const numbers = (from: number, to: number): Array<string> =>
  Array.from({ length: to - from + 1 }, (_, index) => String(from + index))

/**
 * A real server behind the fault proxy, until the test ends. `site.task()` starts a task that the test drives step by
 * step, and the task type `echo` gives back its input and the text of its files.
 */
export const startSite = async (options: SiteOptions = {}) => {
  const scope = Effect.runSync(Scope.make())
  onTestFinished(() => Effect.runPromise(Scope.close(scope, Exit.void)))
  const ownKey = randomUUID()
  const scripts = new Map<unknown, Queue.Queue<Step | "finish">>()
  const requests: Array<{ method: string, url: string, headers: Record<string, string> }> = []

  const driven = Task.make({
    type: "driven",
    handler: ({ script }, task) =>
      Effect.gen(function*() {
        for (let step; (step = yield* Queue.take(scripts.get(script)!)) !== "finish";) yield* step(task)
        return "done"
      })
  })
  const echo = Task.make({
    type: "echo",
    handler: (input, { attachments }) =>
      Effect.map(
        Effect.forEach(attachments, ({ bytes, name }) => Effect.map(bytes, (_) => `${name}: ${Buffer.from(_)}`)),
        (files) => ({ input, files })
      )
  })
  const authenticator = Authenticator.layer(({ authorization, headers, url }) => {
    const query = new URL(url, "http://127.0.0.1").searchParams
    const request = { authorization: authorization && Redacted.value(authorization), cookie: headers.cookie, query }
    return headers["x-test"] === ownKey || (options.accepts?.(request) ?? true)
      ? Effect.succeed({ owner: "user" })
      : Effect.fail(new Authenticator.AuthenticationError({ reason: "Invalid" }))
  })

  const node = createServer().on("upgrade", (_, socket) => socket.on("error", () => {}))
  const origin = () => `http://127.0.0.1:${(node.address() as AddressInfo).port}`
  const proxy = await Effect.runPromise(Scope.extend(
    Effect.gen(function*() {
      const server = yield* NodeHttpServer.make(() => node, { host: "127.0.0.1", port: 0 })
      const { router } = yield* Effect.provide(
        TaskServer.make({ ...options, tasks: [driven, echo, ...options.tasks ?? []], shutdownGrace: 1 }),
        yield* Layer.build(authenticator)
      )
      yield* server.serve(Effect.flatMap(HttpServerRequest.HttpServerRequest, ({ headers, method, url }) => {
        if (!url.startsWith("/api/")) return HttpServerResponse.html(options.html ?? "")
        if (headers["x-test"] !== ownKey) requests.push({ method, url, headers })
        return method !== "OPTIONS" || options.allowedHeaders === undefined ? router : HttpServerResponse.empty({
          headers: {
            "access-control-allow-origin": headers.origin,
            "access-control-allow-headers": options.allowedHeaders
          }
        })
      }))
      yield* Effect.addFinalizer(() => Effect.sync(() => node.closeAllConnections()))
      return yield* FaultProxy.make({ target: origin() })
    }),
    scope
  ))

  const task = async () => {
    const script = randomUUID()
    const steps = Effect.runSync(Queue.unbounded<Step | "finish">())
    scripts.set(script, steps)
    const response = await fetch(`${origin()}/api/v1/tasks`, {
      method: "POST",
      headers: { "content-type": "application/json", "x-test": ownKey },
      body: JSON.stringify({ clientRequestId: script, taskType: "driven", input: { script } })
    })
    let said = 0
    const step = (next: Step | "finish") => void steps.unsafeOffer(next)
    return {
      id: (await response.json()).taskId as string,
      step,
      /** Sends the next `count` of the messages "1", "2" and so on. */
      say: (count: number) => {
        const texts = numbers(said + 1, said += count)
        step((task) => Effect.forEach(texts, (text) => task.message(text), { discard: true }))
      },
      finish: () => step("finish")
    }
  }

  return {
    url: proxy.url,
    /** The API's requests that got past the proxy. */
    requests,
    task,
    set: (routes: FaultProxy.Routes, fault: FaultProxy.Fault) => Effect.runSync(proxy.set(routes, fault)),
    cut: () => Effect.runSync(proxy.cut()),
    stats: () => Effect.runSync(proxy.stats)
  }
}

export type Site = Awaited<ReturnType<typeof startSite>>
