import { once } from "node:events"
import { createServer, request } from "node:http"
import { connect } from "node:net"
import { onTestFinished } from "vitest"

/** Listens on loopback until the test ends, and gives the port. */
export const listen = async (server) => {
  const sockets = new Set()
  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})))
  await once(server.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return server.address().port
}

/** A forward proxy that reaches loopback only. `onTunnel` may answer a CONNECT itself, by returning true. */
export const forwardProxy = async (onTunnel = (_socket) => false) => {
  const seen = []
  const note = ({ headers, method, url }) => seen.push({ method, url, authorization: headers["proxy-authorization"] })
  const server = createServer((incoming, outgoing) => {
    note(incoming)
    const { pathname, port, search } = new URL(incoming.url)
    const { headers, method } = incoming
    const onward = request({ host: "127.0.0.1", port, path: pathname + search, method, headers, agent: false })
    onward.on("response", (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)))
    outgoing.on("close", () => onward.destroy())
    incoming.pipe(onward.on("error", () => outgoing.destroy()))
  }).on("connect", (incoming, socket) => {
    note(incoming)
    if (onTunnel(socket)) return
    const onward = connect(Number(incoming.url.split(":").at(-1)), "127.0.0.1", () => {
      socket.write("HTTP/1.1 200 OK\r\n\r\n")
      socket.pipe(onward).pipe(socket)
    }).on("error", () => socket.destroy())
    socket.on("close", () => onward.destroy())
  })
  return { seen, url: `http://127.0.0.1:${await listen(server)}` }
}
