import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { makeMemory } from "../CheckpointStore.js"
import { HttpConnector } from "../HttpConnector.js"
import type { InputError } from "../TaskBridgeError.js"
import { WebSocketConnector } from "../WebSocketConnector.js"
import type { Client } from "./client.js"
import { checked, clientSettings } from "./core/settings.js"
import { Hub } from "./mux/hub.js"
import { Ledgers } from "./observe/ledgers.js"
import type { Options } from "./options.js"
import { makeCommandApi } from "./transports/commandApi.js"
import type { Network } from "./transports/network.js"
import { makePoll } from "./transports/poll.js"
import { makeSse } from "./transports/sse.js"
import { makeWs } from "./transports/ws.js"

export const makeClient = (
  options: Options
): Effect.Effect<Client, InputError, HttpConnector | WebSocketConnector | Scope.Scope> =>
  Effect.gen(function*() {
    const settings = yield* checked(() => clientSettings(options))
    const context = yield* Effect.context<never>()
    const scope = yield* Effect.scope
    const network: Network = {
      settings,
      http: yield* HttpConnector,
      connector: yield* WebSocketConnector,
      freeHolds: settings.maxHeldRequests
    }
    const hub = new Hub(network, scope)
    const ledgers = new Ledgers()
    yield* Effect.addFinalizer(() => ledgers.close())
    return {
      options,
      settings,
      scope,
      context,
      transports: { mux: hub.transport, ws: makeWs(network), sse: makeSse(network), poll: makePoll(network) },
      commands: makeCommandApi(network),
      // Only this client reads it, so its writes can be coalesced too. That saves most of the steps for each chunk.
      store: { ...yield* makeMemory, writeInterval: undefined },
      listeners: new Set(),
      blocked: new Map(),
      refreshes: { serial: 0, byHeader: new Map() },
      ledgers,
      hub
    }
  })
