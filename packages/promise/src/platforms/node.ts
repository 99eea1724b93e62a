import { fileStore, makeRouter, makeSend, openSocket } from "@effect-taskbridge/io/node"
import type { Platform } from "../engine/engine.js"

export const platform: Platform = {
  io: ({ useEnvProxy = true }) => {
    const router = makeRouter({ useEnvProxy })
    return { send: makeSend(router), openSocket: (request) => openSocket(router, request), close: router.close }
  },
  store: (store) => store.kind === "file" ? fileStore(store.directory, { ...store, now: Date.now }) : undefined
}
