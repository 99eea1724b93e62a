// Browsers, workers and any other runtime with `fetch`.
import { type SocketRequest, transportFailure } from "@effect-taskbridge/core"
import {
  browserStore,
  defaultHeldRequests,
  fetchExchange,
  noTicket,
  openSocket,
  resolveUrl,
  shareHeldRequests,
  type SocketRefused,
  wantsTicket
} from "@effect-taskbridge/io/browser"
import type { ClientOptions } from "../api/options.js"
import type { Io } from "../engine/context.js"
import type { Platform } from "../engine/engine.js"
import { secretFrom } from "../engine/services.js"
import { connectivityGate } from "./connectivityGate.js"

const isWorkerd = (): boolean => globalThis.navigator?.userAgent === "Cloudflare-Workers"

const socketsOf = (options: ClientOptions): Io["openSocket"] => {
  const open = (request: SocketRequest, ticket?: string) => {
    try {
      return openSocket(request, options, ticket)
    } catch (error) {
      throw transportFailure("Refused", (error as SocketRefused).message, { status: (error as SocketRefused).status })
    }
  }
  return (request, makeSignal) => {
    if (!wantsTicket(request, options)) return open(request)
    const signal = makeSignal()
    return secretFrom(
      () => options.ticket!({ authorization: request.headers.authorization, signal }),
      (cause) => transportFailure("Refused", noTicket, { cause })
    ).then((ticket) => signal.aborted ? () => {} : open(request, ticket))
  }
}

const kinds = { indexedDB: "IndexedDB", localStorage: "localStorage", sessionStorage: "sessionStorage" } as const

export const platform: Platform = {
  options: (given) => ({
    ...given,
    baseUrl: resolveUrl(given.baseUrl),
    maxHeldRequests: given.maxHeldRequests ?? (isWorkerd() ? Infinity : defaultHeldRequests)
  }),
  io: (options) => {
    const { baseUrl, credentials, maxHeldRequests } = options
    // A server has no network to lose and no page to hide.
    const gate = isWorkerd() ? undefined : connectivityGate(options)
    return {
      send: (request) => fetchExchange(request, credentials && { credentials }),
      openSocket: socketsOf(options),
      holdRequest: shareHeldRequests(baseUrl, maxHeldRequests!),
      isolatesCalls: isWorkerd(),
      gate,
      close: () => gate?.close()
    }
  },
  store: (store) => {
    const kind = store.kind === "file" ? undefined : kinds[store.kind]
    return kind && browserStore(kind, { ...store, now: Date.now })
  }
}
