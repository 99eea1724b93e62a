// Each transport's side of the fake server. A wire claims its requests, and makes a link of each connection attempt:
//   accept()        lets it in, and gives the task and the cursor     refuse(status, headers, body)
//   send(frames)    ends when they are written                        end(), drop()   close cleanly, or break off
//   deafen()        stops reading from the client                     isOpen()
import { once } from "node:events"
import { WebSocketServer } from "ws"

const sockets = new WebSocketServer({ noServer: true })
const taskIdOf = (url) => url.pathname.split("/")[4]
const written = (write) => new Promise((resolve) => write(resolve))

const ws = {
  claims: (url) => url.pathname.endsWith("/ws"),
  link: ({ request, socket }) => {
    let peer
    return {
      accept: async () => {
        peer = await new Promise((resolve) => sockets.handleUpgrade(request, socket, Buffer.alloc(0), resolve))
        const { lastEventId, taskId } = JSON.parse((await once(peer, "message"))[0])
        return { taskId, cursor: lastEventId }
      },
      refuse: (status, headers = {}, body = "") => {
        const lines = Object.entries({ ...headers, "content-length": body.length }).map(([k, v]) => `${k}: ${v}\r\n`)
        socket.end(`HTTP/1.1 ${status} Refused\r\n${lines.join("")}\r\n${body}`)
      },
      send: (frames) => Promise.all(frames.map((frame) => written((done) => peer.send(JSON.stringify(frame), done)))),
      end: () => peer.close(1000),
      drop: () => socket.destroy(),
      deafen: () => peer.pause(),
      isOpen: () => socket.readable && socket.writable && (peer?.readyState ?? 1) === 1
    }
  }
}

const sse = {
  claims: (url) => url.pathname.endsWith("/events/stream"),
  link: ({ request, response, socket, url }) => ({
    accept: async () => {
      response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders()
      return { taskId: taskIdOf(url), cursor: request.headers["last-event-id"] }
    },
    refuse: (status, headers, body) => response.writeHead(status, headers).end(body),
    send: (frames) => {
      const text = frames.map((frame) => `id: ${frame.eventId ?? ""}\r\ndata: ${JSON.stringify(frame)}\r\n\r\n`)
      return written((done) => response.write(text.join(""), done))
    },
    end: () => response.end(),
    drop: () => socket.destroy(),
    deafen: () => socket.pause(),
    isOpen: () => !response.writableEnded && !socket.destroyed
  })
}

/** An attempt's first poll does not wait. Those that do belong to the same link, and each action answers one. */
const poll = {
  claims: (url) => url.pathname.endsWith("/events"),
  link: ({ response, url }, shared) => {
    const taskId = taskIdOf(url)
    if (url.searchParams.get("waitTimeoutMs") !== "0") return void shared.get(taskId)(response)
    let pending = response
    let arrived
    let turn = Promise.resolve()
    shared.set(taskId, (next) => {
      pending = next
      arrived?.()
    })
    const answer = (act) =>
      turn = turn.then(async () => {
        if (pending === undefined) await new Promise((resolve) => arrived = resolve)
        act(pending)
        pending = undefined
      })
    const page = (events) =>
      JSON.stringify({ taskId, events, nextAfterEventId: events.at(-1)?.eventId, hasMore: false })
    return {
      accept: async () => ({ taskId, cursor: url.searchParams.get("afterEventId") ?? undefined }),
      refuse: (status, headers, body) => answer((to) => to.writeHead(status, headers).end(body)),
      send: (frames) => answer((to) => to.writeHead(200, { "content-type": "application/json" }).end(page(frames))),
      end: () => answer((to) => to.socket?.end()),
      drop: () => answer((to) => to.destroy()),
      deafen: () => {},
      isOpen: () => pending !== undefined && !pending.destroyed
    }
  }
}

/** Every fault is run on each of these. */
export const wires = { ws, sse, poll }
