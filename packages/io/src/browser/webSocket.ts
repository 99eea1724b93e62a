// The standard WebSocket, which can neither send headers nor pause.
import type { SocketRequest } from "../network.js"
import { page } from "./page.js"

/** No socket can be tried. */
export class SocketRefused extends Error {
  constructor(message: string, readonly status?: number) {
    super(message)
  }
}

/** How a socket shows who is calling. */
export interface SocketOptions {
  readonly ticket?: unknown
  readonly ticketParameter?: string | undefined
  readonly credentials?: string | undefined
}

/** Why no socket is tried when the source of tickets has failed. */
export const noTicket = "No ticket for the WebSocket was had"

/** Whether to get a ticket before opening this socket. */
export const wantsTicket = ({ authInBand }: SocketRequest, { ticket }: SocketOptions): boolean =>
  !authInBand && ticket !== undefined

/**
 * A browser makes one handshake with a host at a time (RFC 6455, 4.1), and Chromium adds seconds of delay when more
 * than about ten are pending. So the rest wait here.
 */
const pendingAtOnce = 6

interface Waiter {
  readonly request: SocketRequest
  start: (() => void) | undefined
}

/** The sockets of this page that are not open yet, by host, oldest first. */
const lines = new Map<string, Set<Waiter>>()

/** Joins the host's line. Gives the function that leaves it, and says whether the server has answered. */
const lineUp = (host: string, waiter: Waiter): (answered: boolean) => void => {
  const line = lines.get(host) ?? new Set()
  lines.set(host, line.add(waiter))
  const advance = () => {
    for (const first of [...line].slice(0, pendingAtOnce)) {
      const { start } = first
      first.start = undefined
      start?.()
    }
  }
  queueMicrotask(advance)
  return (answered) => {
    if (!line.delete(waiter)) return
    if (line.size === 0) lines.delete(host)
    // The line moves, so the time that the others have spent in it is not held against them.
    if (answered) for (const { request } of line) request.onActivity?.()
    queueMicrotask(advance)
  }
}

/**
 * Begins to open a socket, and gives the function that drops it.
 *
 * @throws SocketRefused
 */
export const openSocket = (
  request: SocketRequest,
  { credentials, ticketParameter = "ticket" }: SocketOptions,
  ticket: string | undefined,
  construct: (url: string) => WebSocket = (url) => new WebSocket(url)
): () => void => {
  if (request.headers.authorization && !request.authInBand && ticket === undefined && credentials !== "include") {
    throw new SocketRefused("A browser's WebSocket cannot send the token: use mux, a ticket or cookies", 401)
  }
  const url = new URL(request.url)
  if (ticket !== undefined) url.searchParams.set(ticketParameter, ticket)
  const secrets = ticket ? [ticket, String(new URLSearchParams({ "": ticket })).slice(1)] : []
  let socket: WebSocket | undefined
  let leave: ((answered: boolean) => void) | undefined
  let opened = false
  let served = request.authInBand

  const refused = () => {
    leave?.(true)
    request.onClose({ _tag: "Unexplained" })
  }
  const start = () => {
    const own = socket = construct(url.href)
    own.binaryType = "arraybuffer"
    own.onopen = () => {
      opened = true
      leave?.(true)
      request.onOpen({ send: (text) => own.send(text) })
    }
    own.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => {
      served = true
      request.onFrame(typeof data === "string" ? data : new TextDecoder().decode(data))
    }
    // When a content security policy forbids the socket, Chromium sends no `close` after this.
    own.onerror = () => opened || refused()
    own.onclose = ({ code, reason }) =>
      // A socket that is turned away as unauthorised says nothing about the headers, which it never sent.
      !opened || (code === 4401 && !served) ? refused() : request.onClose({
        _tag: "Closed",
        code,
        reason: secrets.reduce((text, secret) => text.replaceAll(secret, "<redacted>"), reason)
      })
  }
  const startInTurn = () => {
    try {
      start()
    } catch {
      refused()
    }
  }

  const waits = (lines.get(url.host)?.size ?? 0) >= pendingAtOnce
  try {
    if (!waits) start()
  } catch (error) {
    // Only the name is kept: the browser's message quotes the URL, and so the ticket.
    throw new SocketRefused(`The browser allows no WebSocket here (${(error as Error).name})`)
  }
  // Runtimes on servers have no location, and no line.
  if (page.location) leave = lineUp(url.host, { request, start: waits ? startInTurn : undefined })
  return () => {
    leave?.(false)
    if (!socket) return
    socket.onopen = socket.onmessage = socket.onerror = socket.onclose = null
    socket.close(1000)
  }
}
