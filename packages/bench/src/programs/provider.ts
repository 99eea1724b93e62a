// Plays a model's provider, in the streaming format of the Messages API.
import { createServer } from "node:http"
import { json } from "node:stream/consumers"
import { setTimeout as sleep } from "node:timers/promises"
import { listenOnLoopback } from "../harness/loopback.js"

/** Gives the URL. The prompt is a number of milliseconds to think for, and the answer is these pieces. */
export const listen = (pieces: ReadonlyArray<string>): Promise<string> =>
  listenOnLoopback(createServer(async (request, response) => {
    const { messages, model } = await json(request) as { messages: [{ content: string }], model: string }
    const send = (type: string, fields?: object) =>
      response.write(`event: ${type}\ndata: ${JSON.stringify({ type, ...fields })}\n\n`)
    const usage = { input_tokens: 1, output_tokens: pieces.length }
    const thinking = Number(messages[0].content)

    response.writeHead(200, { "content-type": "text/event-stream" })
    send("message_start", { message: { id: "msg_1", type: "message", role: "assistant", model, content: [], usage } })
    send("content_block_start", { index: 0, content_block: { type: "text", text: "" } })
    if (thinking > 0) await sleep(thinking)
    for (const text of pieces) {
      send("content_block_delta", { index: 0, delta: { type: "text_delta", text } })
      await sleep(2)
    }
    send("content_block_stop", { index: 0 })
    send("message_delta", { delta: { stop_reason: "end_turn" }, usage })
    send("message_stop")
    response.end()
  }))
