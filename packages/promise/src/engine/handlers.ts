// How this shell does the steps that any call may give.
import type { AuthSteps, BackoffSteps, NetworkSteps, SharedRefresh, StoreSteps } from "@effect-taskbridge/core"
import type { HttpResponse } from "@effect-taskbridge/io"
import type { Store } from "./context.js"
import { controlHandlers, type Handlers, type Scope } from "./scope.js"

const network: Handlers<Omit<NetworkSteps, "reauthorize">> = {
  send: (scope, request) => {
    const { abort, response } = scope.context.io.send(request)
    scope.defer(abort)
    return response
  },
  read: (_, response) => (response as HttpResponse).read(),
  openSocket: (scope, request) => {
    const drop = scope.context.io.openSocket(request, () => scope.signal())
    return drop instanceof Promise ? drop.then((drop) => scope.defer(drop)) : scope.defer(drop)
  },
  holdRequest: (scope) => {
    const { io, state } = scope.context
    const keep = (release: (() => void) | undefined) => Boolean(release && scope.defer(release))
    return keep(state.holdRequest()) && (io.holdRequest?.().then(keep) ?? true)
  }
}

const refreshes = new WeakMap<SharedRefresh, Promise<string | undefined>>()

const auth: Handlers<AuthSteps> = {
  header: ({ context }) => context.services.authorization(false),
  refreshHeader: ({ context }, refresh) => {
    if (!refreshes.has(refresh)) {
      const header = (async () => context.services.authorization(true))()
      header.then(() => refresh.ended(true), () => refresh.ended(false))
      refreshes.set(refresh, header)
    }
    return refreshes.get(refresh)
  }
}

const backoff: Handlers<BackoffSteps> = {
  nextDelay: ({ context }, failure, retries) => context.services.nextDelay(failure, retries),
  passGate: (scope, purpose, onClosed) => {
    const waiting = scope.context.services.gate!.wait(purpose, () => scope.signal())
    if (waiting) onClosed()
    return waiting
  },
  gateSignal: (scope) => scope.wait(scope.context.services.gate!.subscribe!)
}

const backgrounds = new WeakMap<object, Scope>()

const store: Handlers<StoreSteps> = {
  load: (_, { key, store }) => (store as Store).load(key),
  save: (_, { key, store }, text) => (store as Store).save(key, text),
  clear: (_, { key, store }) => (store as Store).clear(key),
  rest: (scope, { store }, millis) =>
    scope.wait((done) => {
      const cancels = [scope.context.services.clock.timer(millis, done), (store as Store).onHurry?.(done)]
      return () => cancels.forEach((cancel) => cancel?.())
    }),
  inTurn: (scope, key, procedure) => {
    const { turns } = scope.context
    const before = turns.get(key)
    const outcome = before ? before.then(() => scope.drive(procedure)) : scope.drive(procedure)
    if (outcome instanceof Promise) {
      const turn: Promise<void> = Promise.allSettled([before, scope.until(outcome)])
        .then(() => void (turns.get(key) === turn && turns.delete(key)))
      turns.set(key, turn)
    }
    return outcome
  },
  finish: (scope, procedure) => scope.detached().drive(procedure),
  background: (scope, owner, procedure) => {
    const own = scope.detached()
    backgrounds.set(owner, own)
    own.run(procedure).catch((error) => own.closed || scope.context.fail(error))
  },
  // A write that is under way goes on, and the next waits for its turn behind it.
  stopBackground: (_, owner) => backgrounds.get(owner)?.close()
}

export const commonHandlers = { ...controlHandlers, ...network, ...auth, ...backoff, ...store }
