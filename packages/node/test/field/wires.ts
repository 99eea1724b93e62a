// Each transport's side of the fake server. A wire claims its requests, and makes a link of each connection attempt:
//   accept()        lets it in, and gives the task and the cursor     refuse(status, headers, body)
//   send(frames)    ends when they are written                        end(), drop()   close cleanly, or break off
//   deafen()        stops reading from the client                     isOpen()
//   token()         the Authorization value, where it is no header
import { once } from "node:events"
import { WebSocketServer } from "ws"

const sockets = new WebSocketServer({ noServer: true })
const taskIdOf = (url) => url.pathname.split("/")[4]
const written = (write) => new Promise((resolve) => write(resolve))
const upgrade = (request, socket) =>
  new Promise((resolve) => sockets.handleUpgrade(request, socket, Buffer.alloc(0), resolve))

const refuseUpgrade = (socket, status, headers = {}, body = "") => {
  const lines = Object.entries({ ...headers, "content-length": body.length }).map(([k, v]) => `${k}: ${v}\r\n`)
  socket.end(`HTTP/1.1 ${status} Refused\r\n${lines.join("")}\r\n${body}`)
}

const ws = {
  claims: (url) => url.pathname.endsWith("/ws"),
  link: ({ request, socket }) => {
    let peer
    return {
      accept: async () => {
        peer = await upgrade(request, socket)
        const { lastEventId, taskId } = JSON.parse((await once(peer, "message"))[0])
        return { taskId, cursor: lastEventId }
      },
      refuse: (...answer) => refuseUpgrade(socket, ...answer),
      send: (frames) => Promise.all(frames.map((frame) => written((done) => peer.send(JSON.stringify(frame), done)))),
      end: () => peer.close(1000),
      drop: () => socket.destroy(),
      deafen: () => peer.pause(),
      isOpen: () => socket.readable && socket.writable && (peer?.readyState ?? 1) === 1
    }
  }
}

/** A link is one subscription. The first comes with the socket, and each further one is handed to `admit`. */
const mux = {
  claims: (url) => url.pathname.endsWith("/mux"),
  link: ({ admit, request, socket }, shared) => {
    let peer
    let greeting
    const subscriptions = new Map()
    const say = (frame) => written((done) => peer.send(JSON.stringify(frame), done))
    const token = () =>
      greeting ??= upgrade(request, socket).then(async (opened) =>
        JSON.parse((await once(peer = opened, "message"))[0]).token
      )

    const linkOf = (subscription) => ({
      token,
      accept: async () => {
        await token()
        if (subscription.id === undefined) {
          const subscribed = new Promise((resolve) => subscription.wake = resolve)
          peer.on("message", (text) => listen(JSON.parse(text)))
          say({ type: "connection.ok", connectionId: "c" })
          await subscribed
        }
        return { taskId: subscription.taskId, cursor: subscription.lastEventId }
      },
      refuse: (status, ...rest) => {
        if (peer !== undefined) {
          return say({ type: "connection.error", code: status === 401 ? 41 : status, message: "" })
        }
        // What keeps the socket from the server keeps the client's probe from it too.
        shared.set("probe", [status, ...rest])
        refuseUpgrade(socket, status, ...rest)
      },
      send: async (events) => {
        while (subscription.credit <= 0) await new Promise((resolve) => subscription.wake = resolve)
        const cost = JSON.stringify(events).length
        subscription.credit -= cost
        await say({ type: "subscription.events", id: subscription.id, cost, events })
      },
      end: () => peer.close(1000),
      drop: () => socket.destroy(),
      deafen: () => peer.pause(),
      isOpen: () => !subscription.left && socket.readable && socket.writable && (peer?.readyState ?? 1) === 1
    })

    const first = {}
    const listen = (frame) => {
      if (frame.type === "subscribe") {
        subscriptions.set(frame.id, first.id === undefined ? Object.assign(first, frame) : frame)
        if (subscriptions.size > 1) admit(linkOf(frame))
      }
      const subscription = subscriptions.get(frame.id)
      if (frame.type === "credit") subscription.credit += frame.credit
      if (frame.type === "unsubscribe") subscription.left = true
      subscription?.wake?.()
    }
    return linkOf(first)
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
    if (shared.has("probe") && url.searchParams.get("maxEvents") === "1") {
      const [status, headers, body] = shared.get("probe")
      return void response.writeHead(status, headers).end(body)
    }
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
export const wires = { mux, ws, sse, poll }
