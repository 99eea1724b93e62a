// HTTP on `node:http`. `fetch` is several times slower for each poll, and it never hears an early answer to an upload,
// such as a 401 or a 413. What `fetch` does to get through gateways is done here too.
import http from "node:http"
import https from "node:https"
import { pipeline, Readable } from "node:stream"
import type { ReadableStream } from "node:stream/web"
import type { HttpRequest, HttpResponse, Send } from "../network.js"
import { isSecure } from "./proxy.js"
import { readerOf } from "./responseBody.js"
import { poolOf, type Router, wasStale } from "./router.js"

const maxRedirects = 5

interface Body {
  readonly headers: Readonly<Record<string, string>>
  readonly content?: string | Readable
}

/** Some gateways refuse an upload of unknown length. It is that of the form with empty files, plus the files. */
const encodeForm = async (form: FormData): Promise<Body> => {
  const hollow = new FormData()
  let length = 0
  form.forEach((value, name) => {
    if (typeof value === "string") return hollow.append(name, value)
    hollow.append(name, new Blob([], { type: value.type }), value.name)
    length += value.size
  })
  const [measured, encoded] = [new Response(hollow), new Response(form)]
  const type = encoded.headers.get("content-type")!
  const boundariesMatch = measured.headers.get("content-type")!.length === type.length
  length += (await measured.arrayBuffer()).byteLength
  return {
    headers: { "content-type": type, ...boundariesMatch && { "content-length": String(length) } },
    content: Readable.fromWeb(encoded.body as ReadableStream)
  }
}

const encode = (body: HttpRequest["body"]): Body | Promise<Body> =>
  body === undefined
    ? { headers: {} }
    : typeof body === "string"
    ? { headers: { "content-type": "application/json" }, content: body }
    : encodeForm(body)

const usualHeaders = ({ accept }: HttpRequest["headers"]): HttpRequest["headers"] => ({
  accept: "*/*",
  "accept-language": "*",
  // A gateway that compresses a stream holds its events back.
  "accept-encoding": accept === "text/event-stream" ? "identity" : "gzip, deflate, br"
})

/** Where a redirect leads, if it stays in the origin and keeps the request as it is. */
const redirectOf = ({ header, status }: HttpResponse, from: URL, { body }: HttpRequest): URL | undefined => {
  if (!(status === 307 || status === 308 || (body === undefined && status >= 301 && status <= 303))) return undefined
  const location = header("location")
  const to = location !== undefined && URL.canParse(location, from) ? new URL(location, from) : undefined
  return to?.origin === from.origin ? to : undefined
}

/** One request, with the tries that stale sockets and redirects add to it. */
class NodeExchange {
  readonly response: Promise<HttpResponse>
  private readonly cleanups: Array<() => void> = []
  private isAborted = false

  constructor(private readonly router: Router, private readonly request: HttpRequest) {
    this.response = this.follow()
  }

  readonly abort = (): void => {
    this.isAborted = true
    for (const cleanup of this.cleanups) cleanup()
  }

  private async follow(): Promise<HttpResponse> {
    let url = new URL(this.request.url)
    const first = await this.send(url)
    let last = first
    for (let hops = 0, next; hops < maxRedirects && (next = redirectOf(last, url, this.request)); hops++) {
      last = await this.send(url = next)
    }
    // A redirect that ends at something else than the API, such as a login page, says more than that page does.
    return /json|event-stream/i.test(last.header("content-type") ?? "") ? last : first
  }

  private async send(url: URL): Promise<HttpResponse> {
    const { content, headers } = await encode(this.request.body)
    if (this.isAborted) throw new Error("the request was aborted")
    const given = this.request.headers
    const { abort, options } = this.router.route(url, { ...usualHeaders(given), ...given, ...headers }, "Request")
    const method = content === undefined ? "GET" : "POST"
    const outgoing = (isSecure(url) ? https : http).request(url, { ...options, method })
    const dropPool = poolOf(outgoing, options.agent)
    let isAnswered = false
    this.cleanups.push(() => {
      // A poll may rightly be silent. A command that is given up on may have met a socket that died without a word.
      if (!isAnswered && method === "POST") dropPool()
      abort?.()
      // This does nothing to a request that was read to its end, whose socket is back in the pool.
      outgoing.destroy()
    })

    return new Promise((resolve, reject) => {
      const answer = ({ headers, statusCode = 0 }: http.IncomingMessage, read: HttpResponse["read"]) => {
        isAnswered = true
        resolve({ status: statusCode, header: (name) => headers[name]?.toString(), read })
      }
      outgoing.on("response", (incoming) => answer(incoming, readerOf(incoming)))
      // Unheard, a 101 would leave the request hanging.
      outgoing.on("upgrade", (incoming, socket) => answer(incoming, async () => void socket.destroy()))
      outgoing.on("error", (error) => {
        if (isAnswered || this.isAborted || !wasStale(outgoing, error)) return reject(error)
        dropPool()
        // A command has few retries, and is safe to repeat. A poll that was cut must be heard of, to be backed off.
        if (method === "POST") resolve(this.send(url))
        else reject(error)
      })
      if (typeof content !== "object") outgoing.end(content)
      else pipeline(content.once("error", reject), outgoing, () => {})
    })
  }
}

/** HTTP for one client. */
export const makeSend = (router: Router): Send => (request) => new NodeExchange(router, request)
