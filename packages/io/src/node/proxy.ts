// Forward proxies. The ready-made proxy agents cannot drop a tunnel that the proxy leaves unanswered, so each timeout
// would leak a socket and keep the process alive.
import http from "node:http"
import https from "node:https"
import type { Duplex } from "node:stream"
import { urlToHttpOptions } from "node:url"
import { getProxyForUrl } from "proxy-from-env"

/** The proxy did not open a tunnel. */
export class TunnelRefused extends Error {}

export const isSecure = ({ protocol }: URL): boolean => protocol === "https:"

const isLoopback = ({ hostname }: URL): boolean => /^(127(\.\d+){3}|\[::1\]|(.+\.)?localhost)$/.test(hostname)

/** The proxy that `HTTPS_PROXY`, `HTTP_PROXY`, `ALL_PROXY` and `NO_PROXY` choose for a URL. */
export const proxyFromEnv = (target: URL): URL | undefined => {
  const text = getProxyForUrl(target.href)
  if (text === "") return undefined
  const own = isSecure(target) ? "https_proxy" : "http_proxy"
  const variables = [own, "all_proxy"].flatMap((name) => [name, name.toUpperCase()])
  const variable = variables.find((name) => process.env[name]) ?? own
  // To a bare `host:port` the library adds the target's scheme, but such a proxy speaks plain HTTP.
  const address = process.env[variable] === text ? text : text.replace(/^https:/, "http:")
  const proxy = URL.canParse(address) ? new URL(address) : undefined
  const isUsable = proxy !== undefined && /^https?:$/.test(proxy.protocol)
  // A server on this machine needs no proxy, and one on another machine could not reach it.
  if (isLoopback(target) && !(isUsable && isLoopback(proxy))) return undefined
  if (isUsable) return proxy
  // The value may hold a password, so only its scheme is told.
  const problem = proxy ? `names a ${proxy.protocol} proxy, which cannot be used` : "is not a URL"
  throw new Error(`${variable} ${problem}. Give an http: or https: proxy, or add the host to NO_PROXY`)
}

/** The options of a request that is addressed to the proxy itself. */
export const toProxy = (proxy: URL, target: URL, path: string): http.RequestOptions => {
  const { auth, hostname, port, protocol } = urlToHttpOptions(proxy)
  const authorization = auth ? { "proxy-authorization": `Basic ${Buffer.from(auth).toString("base64")}` } : {}
  // Node would take the name for TLS from the `Host` header, which is the target's.
  const tls = { servername: /^[\d.]+$|:/.test(hostname!) ? "" : hostname }
  return { protocol, hostname, port, path, headers: { host: target.host, ...authorization }, ...tls }
}

/** What a request tells a tunnelling agent. */
export interface Tunnel {
  readonly proxy: URL
  readonly target: URL
  /** Is given the request to the proxy, to destroy it if the tunnel is no longer wanted. */
  readonly onRequest: (request: http.ClientRequest) => void
}

const dig = ({ onRequest, proxy, target }: Tunnel): Promise<Duplex> =>
  new Promise((resolve, reject) => {
    const authority = `${target.hostname}:${target.port || (isSecure(target) ? 443 : 80)}`
    const agent = isSecure(proxy) ? new https.Agent(globalTlsOptions()) : new http.Agent()
    const request = http.request({ ...toProxy(proxy, target, authority), method: "CONNECT", agent })
    onRequest(request)
    request.setHeader("host", authority).setHeader("connection", "keep-alive")
    request.on("error", reject).end().on("connect", ({ statusCode = 0 }, socket) => {
      if (statusCode >= 200 && statusCode < 300) return resolve(socket)
      socket.destroy()
      reject(new TunnelRefused(`the proxy ${proxy.host} answered ${statusCode}`))
    })
  })

/** What the app has set for all TLS, such as a private certificate authority. */
const globalTlsOptions = (): https.AgentOptions => {
  const { proxyEnv: _nodesOwnProxy, ...options } = https.globalAgent.options as { readonly proxyEnv?: unknown }
  return options
}

/** An agent whose connections are tunnels. Its requests must have the option `tunnel`. */
export const tunnellingAgent = (secure: boolean): http.Agent => {
  const agent = secure ? new https.Agent(globalTlsOptions()) : new http.Agent()
  const connect = agent.createConnection.bind(agent)
  agent.createConnection = (options, done) => {
    dig((options as { readonly tunnel: Tunnel }).tunnel)
      .then((socket) => secure ? connect({ ...options, socket } as https.RequestOptions)! : socket)
      .then((socket) => done!(null, socket), done as (error: Error) => void)
    return undefined
  }
  return agent
}
