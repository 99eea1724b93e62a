// As much of each peer's protocol as its client needs to subscribe to a burst.
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"
import { text } from "node:stream/consumers"
import type { WebSocket } from "ws"
import { framePerEvent, type Framing, pour } from "./prepared.js"
import { eventJson, parseTask, type Task } from "./tasks.js"

export interface Dialect {
  /** The server's first message on a WebSocket. */
  readonly greeting?: string
  /** Ends or divides the messages that share a frame or a body. */
  readonly separator: string
  /** What to say to a client's message, and the id of the task if it subscribes. */
  readonly answer: (message: string) => { readonly reply?: string, readonly taskId?: string }
  readonly wrap: (event: string, task: Task) => string
  readonly framing: Framing
}

const dialect = (parts: Omit<Dialect, "framing">): Dialect => ({ ...parts, framing: framePerEvent(parts.wrap) })

const recordSeparator = "\x1e"

const engineOpen = (sid: string, upgrades: ReadonlyArray<string>): string =>
  `0${JSON.stringify({ sid, upgrades, pingInterval: 25_000, pingTimeout: 20_000, maxPayload: 1e6 })}`

export const socketIo: Dialect = dialect({
  greeting: engineOpen("direct", []),
  separator: recordSeparator,
  answer: (message) =>
    message.startsWith("40")
      ? { reply: `40{"sid":"socket"}` }
      : message.startsWith("42")
      ? { taskId: JSON.parse(message.slice(2))[1] }
      : {},
  wrap: (event) => `42["event",${event}]`
})

export const signalR: Dialect = dialect({
  separator: recordSeparator,
  answer: (message) => {
    const { arguments: args, protocol } = JSON.parse(message)
    return protocol === undefined ? { taskId: args?.[0] } : { reply: `{}${recordSeparator}` }
  },
  wrap: (event) => `{"type":1,"target":"event","arguments":[${event}]}${recordSeparator}`
})

export const centrifuge: Dialect = dialect({
  separator: "\n",
  answer: (message) => {
    const { connect, id, subscribe } = JSON.parse(message)
    if (connect) return { reply: JSON.stringify({ id, connect: { client: "client", ping: 25, pong: true } }) }
    return subscribe ? { reply: JSON.stringify({ id, subscribe: {} }), taskId: subscribe.channel } : {}
  },
  wrap: (event, task) => `{"push":{"channel":"${task.id}","pub":{"data":${event}}}}`
})

const converse = (dialect: Dialect, input: string, send: (text: string) => void, start: (task: Task) => void): void => {
  for (const message of input.split(dialect.separator).filter(Boolean)) {
    const { reply, taskId } = dialect.answer(message)
    if (reply !== undefined) send(reply)
    if (taskId !== undefined) start(parseTask(taskId))
  }
}

export const servePeer = (dialect: Dialect) => (socket: WebSocket, raw: Duplex): void => {
  if (dialect.greeting !== undefined) socket.send(dialect.greeting)
  socket.on(
    "message",
    (data) => converse(dialect, String(data), (reply) => socket.send(reply), (task) => pour(task, dialect.framing, raw))
  )
}

/** A peer's connection over HTTP: it posts its messages, and gets ours on a request that we hold. */
class Session {
  private readonly queue: Array<string> = []
  private deliver: ((messages: ReadonlyArray<string>) => void) | undefined

  constructor(private readonly dialect: Dialect) {}

  async post(request: IncomingMessage, response: ServerResponse): Promise<void> {
    converse(this.dialect, await text(request), (reply) => this.queue.push(reply), (task) => {
      for (let at = 1; at <= task.count + 1; at++) this.queue.push(this.dialect.wrap(eventJson(task, at), task))
    })
    response.end("ok")
    this.flush()
  }

  poll(response: ServerResponse): void {
    this.deliver = (messages) => {
      this.deliver = undefined
      response.end(messages.join(this.dialect.separator))
    }
    this.flush()
  }

  stream(response: ServerResponse): void {
    response.writeHead(200, { "content-type": "text/event-stream" }).write(":\n\n")
    this.deliver = (messages) => messages.forEach((message) => response.write(`data: ${message}\n\n`))
  }

  private flush(): void {
    if (this.queue.length > 0) this.deliver?.(this.queue.splice(0))
  }
}

const sessions = new Map<string | null, Session>()

const openSession = (dialect: Dialect): string => {
  const id = crypto.randomUUID()
  sessions.set(id, new Session(dialect))
  return id
}

export const serveSocketIoHttp = (url: URL, request: IncomingMessage, response: ServerResponse): void => {
  const session = sessions.get(url.searchParams.get("sid"))
  if (session === undefined) response.end(engineOpen(openSession(socketIo), ["websocket"]))
  else if (request.method === "POST") void session.post(request, response)
  else session.poll(response)
}

export const serveSignalRHttp = (url: URL, request: IncomingMessage, response: ServerResponse): void => {
  const session = sessions.get(url.searchParams.get("id"))
  if (session === undefined) {
    const id = openSession(signalR)
    const availableTransports = ["WebSockets", "ServerSentEvents", "LongPolling"]
      .map((transport) => ({ transport, transferFormats: ["Text"] }))
    response.end(JSON.stringify({ negotiateVersion: 1, connectionId: id, connectionToken: id, availableTransports }))
  } else if (request.method === "POST") void session.post(request, response)
  else if (request.headers.accept === "text/event-stream") session.stream(response)
  else throw new Error("SignalR fell back to long polling, which it never did before. Serve that too.")
}
