// The page's network and visibility as a gate.
import { ConnectivityGate, type ConnectivityOptions } from "@effect-taskbridge/core"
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
  // The gate's procedures only sleep.
  const scope = new Scope({ services: { clock: realClock } } as Context, controlHandlers)
  const gate = new ConnectivityGate(realClock, {
    setOpen: (purpose, isOpen) => latches[purpose].set(isOpen),
    start: (procedure) => {
      const child = scope.child()
      child.drive(procedure)
      return () => child.close()
    }
  }, options)
  const follow = () => gate.follow({ online: isOnline(), visible: isVisible() })
  follow()
  const stopListening = listen([...networkEvents, ...visibilityEvents], follow)

  return {
    wait: (purpose) => latches[purpose].wait(),
    subscribe: (listener) => gate.subscribe(listener),
    close: () => {
      stopListening()
      scope.close()
    }
  }
}
