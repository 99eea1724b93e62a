// Keeps a WebSocket whose task has ended for the next task, as HTTP's keep-alive does. The pool lies under the
// transport, which sees a socket that opens, carries one task and closes.
import { readyFrame, reuseHeader } from "../wire/reuse.js"
import type { Socket, SocketRequest } from "./network.js"

/** Well below the time for which our server waits. */
const idleMillis = 2000
const mostIdle = 64
/** A kept socket must answer within this and the time that it took to open. That is sooner than a hedge starts. */
const answerMillis = 250

/** A socket of a platform. One without `setIdle` is not kept. */
export interface KeepableSocket extends Socket {
  /** An idle socket must not keep the process alive. */
  readonly setIdle?: ((idle: boolean) => void) | undefined
}

/** Begins to open a new socket, and gives the function that drops it. */
export type OpenSocket = (
  request: Omit<SocketRequest, "onOpen"> & { readonly onOpen: (socket: KeepableSocket) => void }
) => () => void

/** The machine's own time, since an idle socket belongs to no call. */
export interface PoolClock {
  readonly now: () => number
  /** Does not keep the process alive. Gives the function that cancels it. */
  readonly timer: (millis: number, done: () => void) => () => void
}

type Listener = Pick<SocketRequest, "onFrame" | "onActivity" | "onClose">

const ignore = (): void => {}
const nobody: Listener = { onFrame: ignore, onClose: ignore }

/** A socket that passes from one listener to the next. */
class PooledSocket {
  socket: KeepableSocket | undefined
  openingMillis = 0
  private cancelTimer = ignore
  private readonly dropSocket: () => void

  constructor(
    readonly key: string,
    private readonly clock: PoolClock,
    open: OpenSocket,
    request: SocketRequest,
    private listener: Listener,
    onOpen: () => void
  ) {
    const beganAt = clock.now()
    this.dropSocket = open({
      ...request,
      headers: { ...request.headers, [reuseHeader]: "1" },
      onOpen: (socket) => {
        this.socket = socket
        this.openingMillis = clock.now() - beganAt
        onOpen()
      },
      onFrame: (text) => this.listener.onFrame(text),
      onActivity: () => this.listener.onActivity?.(),
      onClose: (closure) => this.listener.onClose(closure)
    })
  }

  passTo(listener: Listener): void {
    this.cancelTimer()
    this.listener = listener
  }

  /** Waits for one frame. `otherwise` is called if the socket closes or the time passes first. */
  expect(millis: number, onFrame: (text: string) => void, otherwise: () => void): void {
    this.passTo({ onFrame, onClose: otherwise })
    this.cancelTimer = this.clock.timer(millis, otherwise)
  }

  drop(): void {
    this.passTo(nobody)
    this.dropSocket()
  }
}

/** One client's kept sockets. */
export class SocketPool {
  private idle: Array<PooledSocket> = []
  private closed = false

  constructor(private readonly clock: PoolClock) {}

  /** Serves the request on a kept socket, or else a new one. Gives the function that lets go of it. */
  open(request: SocketRequest, open: OpenSocket): () => void {
    // A `mux` socket is shared already, and no two attempts have the same `traceparent`.
    if (request.authInBand || "traceparent" in request.headers) return open(request)
    const key = JSON.stringify([request.url, request.headers, request.caller, request.maxFrameBytes])
    /** Nothing, once the socket is no longer this request's. */
    let held = this.take(key)
    let subscription = ""

    const socket: Socket = {
      send: (text) => held?.socket?.send(subscription = text),
      flow: { pause: () => held?.socket?.flow?.pause(), resume: () => held?.socket?.flow?.resume() }
    }
    const serving: Listener = {
      onFrame: (text) => {
        if (text !== readyFrame) return request.onFrame(text)
        this.keep(held!)
        held = undefined
        request.onClose({ _tag: "Closed", code: 1000, reason: "" })
      },
      onActivity: request.onActivity,
      onClose: request.onClose
    }
    const openNew = (onOpen: () => void) => held = new PooledSocket(key, this.clock, open, request, serving, onOpen)
    const confirm = (text: string) => {
      held?.passTo(serving)
      serving.onFrame(text)
    }
    // Whatever is wrong, be it the socket, the token or the task, the transport learns only what a new socket says.
    const replace = () => {
      held?.drop()
      request.onActivity?.()
      openNew(() => socket.send(subscription))
    }

    if (held === undefined) openNew(() => request.onOpen(socket))
    else {
      held.expect(answerMillis + held.openingMillis, confirm, replace)
      request.onOpen(socket)
    }
    return () => {
      held?.drop()
      held = undefined
    }
  }

  /** Drops the idle sockets, and keeps no more. */
  close(): void {
    this.closed = true
    for (const pooled of this.idle.splice(0)) pooled.drop()
  }

  /** The newest, so that those which are not needed run out. */
  private take(key: string): PooledSocket | undefined {
    const at = this.idle.findIndex((pooled) => pooled.key === key)
    const [pooled] = at < 0 ? [] : this.idle.splice(at, 1)
    pooled?.socket?.setIdle?.(false)
    return pooled
  }

  private keep(pooled: PooledSocket): void {
    const { socket } = pooled
    if (this.closed || socket?.setIdle === undefined) return pooled.drop()
    const discard = () => {
      this.idle = this.idle.filter((other) => other !== pooled)
      pooled.drop()
    }
    pooled.expect(idleMillis, discard, discard)
    socket.flow?.resume()
    socket.setIdle(true)
    if (this.idle.unshift(pooled) > mostIdle) this.idle.pop()?.drop()
  }
}
