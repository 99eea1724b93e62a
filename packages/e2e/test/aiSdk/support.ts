/** An AI SDK app on one version of the SDK: its server as a process, and all that the test plays for it. */
import { FaultProxy } from "@effect-taskbridge/testing/node"
import { Effect, Exit, Scope } from "effect"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { copyFileSync, mkdirSync } from "node:fs"
import { createServer, type ServerResponse } from "node:http"
import { join } from "node:path"
import { json } from "node:stream/consumers"
import { fileURLToPath } from "node:url"
import { installed } from "../support/cache.js"
import { spawnChild } from "../support/child.js"
import { root, temporaryFolder } from "../support/folder.js"
import { bundlePage } from "../support/page.js"
import { freePort } from "../support/port.js"
import { findProgram, runProgram } from "../support/program.js"
import { node as nodeBinary } from "../support/runtimes.js"
import { waitUntil } from "../support/wait.js"

const here = (name: string) => fileURLToPath(new URL(name, import.meta.url))

/** Version 6 is the repository's own. Version 7 needs Node 22, so it is kept out of the repository's install. */
const projectFor = async (version: 6 | 7) => {
  const folder = version === 6 ? join(root, ".cache/ai-6") : await installed("ai-7", here("ai7.json"), (folder) => {
    copyFileSync(here("ai7.json"), join(folder, "package.json"))
    return runProgram(findProgram("npm"), ["install", "--prefix", folder, "--ignore-scripts"])
  })
  mkdirSync(folder, { recursive: true })
  for (const name of ["server.mjs", "page.js"]) copyFileSync(here(name), join(folder, name))
  copyFileSync(here("types.ts.txt"), join(folder, "types.mts"))
  return folder
}

/** One call of the mock model, which says what the test gives it. */
class ModelCall {
  readonly closed: Promise<unknown>

  constructor(readonly prompt: Array<{ role: string, content: Array<object> }>, private response: ServerResponse) {
    this.closed = once(response, "close")
    response.flushHeaders()
  }

  send(...parts: Array<object>) {
    for (const part of parts) this.response.write(`${JSON.stringify(part)}\n`)
    return this
  }

  begin(kind: "text" | "reasoning", delta: string) {
    return this.send({ type: `${kind}-start`, id: kind }).more(kind, delta)
  }

  more(kind: "text" | "reasoning", ...deltas: Array<string>) {
    return this.send(...deltas.map((delta) => ({ type: `${kind}-delta`, id: kind, delta })))
  }

  end(kind: "text" | "reasoning", delta: string) {
    return this.more(kind, delta).send({ type: `${kind}-end`, id: kind })
  }

  use(toolCallId: string, toolName: string, input: object = {}) {
    return this.send({ type: "tool-call", toolCallId, toolName, input: JSON.stringify(input) })
  }

  finish(unified = "stop") {
    const usage = { inputTokens: { total: 1 }, outputTokens: { total: 1 } }
    this.send({ type: "finish", finishReason: { unified, raw: unified }, usage }).response.end()
  }

  answer(text: string) {
    this.begin("text", text).end("text", "").finish()
  }
}

const newChat = () => {
  const calls: Array<ModelCall> = []
  return {
    id: randomUUID(),
    calls,
    /** Waits for the model's call with this index. */
    call: (index = 0) => waitUntil(`call ${index}`, () => calls.length > index, 60_000).then(() => calls[index]!),
    tools: [],
    bodies: [],
    finished: [],
    /** The app's database, kept as the manual says. */
    saved: []
  }
}

export const startApp = async (version: 6 | 7) => {
  const folder = await projectFor(version)
  const node = version === 6 ? process.execPath : await nodeBinary("22.24.0")
  const html = await bundlePage(join(folder, "page.js"))
  const chats = new Map<string, ReturnType<typeof newChat>>()

  const site = createServer(async (request, response) => {
    const [path, id] = request.url!.split("?")
    const chat = chats.get(id!)
    if (chat === undefined) return response.writeHead(200, { "content-type": "text/html" }).end(html)
    const body = request.method === "POST" ? await json(request) : undefined
    if (path === "/model") return chat.calls.push(new ModelCall(body, response))
    if (path === "/tool") chat.tools.push(body)
    if (path === "/asked") [chat.saved, chat.bodies] = [body.messages, [...chat.bodies, body.body]]
    if (path === "/finished") {
      const known = chat.saved.findIndex(({ id }) => id === body.message.id)
      chat.saved[known < 0 ? chat.saved.length : known] = body.message
      chat.finished.push(body)
    }
    response.end(JSON.stringify(chat.saved))
  })
  await once(site.listen(0, "127.0.0.1"), "listening")
  const url = `http://127.0.0.1:${site.address().port}`

  const [data, port, scope] = [temporaryFolder("ai-sdk"), await freePort(), Effect.runSync(Scope.make())]
  const proxy = await Effect.runPromise(Scope.extend(FaultProxy.make({ target: `http://127.0.0.1:${port}` }), scope))
  const serve = async () => {
    const child = spawnChild(node, [join(folder, "server.mjs"), data.path, String(port), url])
    await child.until("the server listens", () => child.output().includes("Listening"))
    return child
  }
  let server = await serve()

  return {
    folder,
    api: proxy.url,
    output: () => server.output(),
    set: (routes: FaultProxy.Routes, fault: FaultProxy.Fault) => Effect.runSync(proxy.set(routes, fault)),
    stats: () => Effect.runSync(proxy.stats),
    chat: (query = "") => {
      const chat = newChat()
      chats.set(chat.id, chat)
      return Object.assign(chat, { url: `${url}/?id=${chat.id}&api=${proxy.url}${query}` })
    },
    killAndRestart: async () => {
      await server.stop("SIGKILL")
      server = await serve()
    },
    stop: async () => {
      await server.stop("SIGKILL")
      await Effect.runPromise(Scope.close(scope, Exit.void))
      site.close().closeAllConnections()
      data.remove()
    }
  }
}
