import type { Exchange, HttpRequest, HttpResponse } from "../network.js"

/** With this many bytes unread, an event stream is dropped, to be resumed from the cursor. */
const overflowAt = 4 * 1024 * 1024

type Reader = ReadableStreamDefaultReader<Uint8Array>

/**
 * Firefox, Bun and others take in all that a server sends, whether or not it is read. So an endless body is read at
 * once, which is the only way to count what waits.
 */
const readAhead = (reader: Reader, abort: () => void): HttpResponse["read"] => {
  let parts: Array<Uint8Array> = []
  let size = 0
  let isOver = false
  let wake = () => {}
  const reading = (async () => {
    for (let next; !(next = await reader.read()).done; wake()) {
      // What came before is counted, so that one large read does not overflow while the consumer is waiting for it.
      if (size > overflowAt) {
        abort()
        throw Object.assign(new Error("the stream outran the consumer"), { name: "Overflow" })
      }
      parts.push(next.value)
      size += next.value.length
    }
  })()
  void reading.catch(() => {}).then(() => {
    isOver = true
    wake()
  })
  return async () => {
    if (parts.length === 0 && !isOver) await new Promise<void>((resolve) => wake = resolve)
    if (parts.length === 0) return reading.then(() => undefined)
    size = 0
    const taken = parts
    parts = []
    return taken
  }
}

/** Starts a request over `fetch`. A browser hides where a redirect leads, so none is followed. */
export const fetchExchange = (
  { body, headers: own, url }: HttpRequest,
  init?: RequestInit,
  send: typeof fetch = fetch
): Exchange => {
  const controller = new AbortController()
  const abort = () => controller.abort()
  const start = async (): Promise<HttpResponse> => {
    const response = await send(url, {
      // Without this, Chromium holds a request back while another tab is reading the answer to the same URL.
      cache: "no-store",
      ...init,
      method: body === undefined ? "GET" : "POST",
      headers: {
        ...Object.fromEntries(new Headers(init?.headers)),
        ...own,
        ...typeof body === "string" && { "content-type": "application/json" }
      },
      body: body ?? null,
      redirect: "manual",
      signal: controller.signal
    })
    const reader = response.body?.getReader()
    // A `fetch` that cannot stream, such as React Native's, has no `body`.
    const whole = response.body === undefined ? [new Uint8Array(await response.arrayBuffer())] : []
    return {
      status: response.status,
      header: (name) => response.headers.get(name) ?? undefined,
      read: reader && own.accept === "text/event-stream" ? readAhead(reader, abort) : async () => {
        const part = reader ? (await reader.read()).value : whole.pop()
        return part && [part]
      }
    }
  }
  return { response: start(), abort }
}
