/** A loopback server that speaks the documented format of the Messages API. It imports nothing but Node. */
import { once } from "node:events"
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http"
import type { AddressInfo } from "node:net"
import { json } from "node:stream/consumers"

/** One request, and the ways to answer it. The first event begins the response. */
class Call {
  /** Settles when the response has ended or its connection has closed. */
  readonly closed: Promise<unknown>
  readonly at = Date.now()
  private blocks = 0

  constructor(
    readonly path: string,
    readonly headers: IncomingHttpHeaders,
    readonly body: Record<string, unknown>,
    readonly response: ServerResponse
  ) {
    this.closed = once(response, "close")
  }

  raw(bytes: string | Uint8Array): this {
    if (!this.response.headersSent) {
      this.response.writeHead(200, { "content-type": "text/event-stream" })
      const usage = { input_tokens: 11, output_tokens: 1 }
      const message = { id: "msg_1", type: "message", role: "assistant", model: this.body.model, content: [], usage }
      this.event("message_start", { message: { ...message, stop_reason: null, stop_sequence: null } })
      this.event("content_block_start", { index: 0, content_block: { type: "text", text: "" } })
    }
    this.response.write(bytes)
    return this
  }

  event(type: string, fields: object = {}): this {
    return this.raw(`event: ${type}\ndata: ${JSON.stringify({ type, ...fields })}\n\n`)
  }

  say(...texts: Array<string>): this {
    for (const text of texts) this.event("content_block_delta", { index: 0, delta: { type: "text_delta", text } })
    return this
  }

  /** Sends a whole block after the first, which is the text. */
  block(block: object, ...deltas: Array<object>): this {
    const index = ++this.blocks
    this.event("content_block_start", { index, content_block: block })
    for (const delta of deltas) this.event("content_block_delta", { index, delta })
    return this.event("content_block_stop", { index })
  }

  /** Calls a tool, with its input in two pieces. */
  use(id: string, name: string, json: string): this {
    const pieces = [json.slice(0, 3), json.slice(3)].map((partial_json) => ({ type: "input_json_delta", partial_json }))
    return this.block({ type: "tool_use", id, name, input: {} }, ...pieces)
  }

  finish(stopReason = "end_turn"): void {
    this.event("content_block_stop", { index: 0 })
    this.event("message_delta", {
      delta: { stop_reason: stopReason, stop_sequence: null },
      usage: { output_tokens: 7 }
    })
    this.event("message_stop").response.end()
  }

  breakOff(type = "overloaded_error", message = "Overloaded"): void {
    this.event("error", { error: { type, message } }).response.end()
  }

  refuse(status: number, message = "No", headers: Record<string, string> = {}): void {
    this.response.writeHead(status, { "content-type": "application/json", ...headers })
    this.response.end(JSON.stringify({ type: "error", error: { type: "api_error", message } }))
  }
}

/** Listens on a free port. Without `onCall`, calls stay open for the test to answer. */
export const startMessagesApi = async (onCall?: (call: Call, index: number) => unknown) => {
  const calls: Array<Call> = []
  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => undefined)
    if (body === undefined) return void response.destroy()
    const call = new Call(request.url!, request.headers, body as Call["body"], response)
    const index = calls.push(call) - 1
    server.emit("call")
    onCall?.(call, index)
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    calls,
    /** Waits for the call with this index. */
    call: async (index: number): Promise<Call> => {
      while (calls.length <= index) await once(server, "call")
      return calls[index]!
    },
    stop: () => server.close().closeAllConnections()
  }
}
