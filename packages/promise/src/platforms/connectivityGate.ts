// The page's network and visibility as a gate.
import { type ConnectivityOptions, FlapGuard, type GateSignal, signalFor } from "@effect-taskbridge/core"
import { isOnline, isVisible, listen, networkEvents, visibilityEvents } from "@effect-taskbridge/io/browser"
import type { Context, Gate } from "../engine/context.js"
import { controlHandlers, Scope } from "../engine/scope.js"
import { realClock } from "../engine/services.js"

const makeLatch = () => {
  let closed: { readonly until: Promise<void>, readonly open: () => void } | undefined
  return {
    wait: () => closed?.until,
    set: (isOpen: boolean) => {
      if (isOpen) {
        closed?.open()
        closed = undefined
      } else if (closed === undefined) {
        let open!: () => void
        closed = { until: new Promise((resolve) => open = resolve), open }
      }
    }
  }
}

export const connectivityGate = (options: ConnectivityOptions): Gate & { readonly close: () => void } => {
  const latches = { observe: makeLatch(), command: makeLatch() }
  const listeners = new Set<(signal: GateSignal) => void>()
  const guard = new FlapGuard()
  let conditions = { online: true, visible: true }
  let reopening: Scope | undefined

  const announce = (signal: GateSignal) => {
    latches.observe.set(signal === "Reconnect")
    for (const listener of [...listeners]) listener(signal)
  }
  const follow = () => {
    const signal = signalFor(conditions, conditions = { online: isOnline(), visible: isVisible() }, options)
    latches.command.set(conditions.online)
    if (signal === undefined) return
    reopening?.close()
    if (signal === "Disconnect") return announce(signal)
    // The guard only sleeps.
    reopening = new Scope({ services: { clock: realClock } } as Context, controlHandlers)
    reopening.run(guard.wait(realClock)).then(() => announce(signal), () => {})
  }
  follow()
  const stopListening = listen([...networkEvents, ...visibilityEvents], follow)

  return {
    wait: (purpose) => latches[purpose].wait(),
    subscribe: (listener) => {
      listeners.add(listener)
      return () => void listeners.delete(listener)
    },
    close: () => {
      stopListening()
      reopening?.close()
    }
  }
}
