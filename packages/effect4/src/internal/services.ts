// The one place where services are looked up. Each is given to the engine as plain functions.
import { type Failure, standardPaths } from "@effect-taskbridge/core"
import type { Gate, Services, Store } from "@effect-taskbridge/promise/engine"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Pull from "effect/Pull"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import type * as Tracer from "effect/Tracer"
import { Auth } from "../Auth.js"
import { CheckpointStore } from "../CheckpointStore.js"
import { CommandApi } from "../CommandApi.js"
import { Diagnostics } from "../Diagnostics.js"
import { FailureClassifier } from "../FailureClassifier.js"
import { RetryGate } from "../RetryGate.js"
import * as RetryPolicy from "../RetryPolicy.js"
import { Routes } from "../Routes.js"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { Transport } from "../Transport.js"
import type { Call } from "./client.js"
import { toError } from "./errors.js"
import { forCaller, type Options } from "./options.js"
import { makeReporter } from "./reporter.js"
import { attemptSpans, traceHeaders } from "./spans.js"
import { commandsOf, transportOf } from "./transports.js"

const noop = () => {}

/** Runs `done` after an Effect, and gives the function that cancels that. */
const after = ({ lasting }: Call, effect: Effect.Effect<void>, done: () => void): () => void => {
  const fiber = lasting.fork(Effect.map(effect, done))
  return () => fiber.interruptUnsafe()
}

const clockOf = (call: Call): Services["clock"] => {
  const clock = Context.get(call.context, Clock.Clock)
  return {
    now: () => Math.round(Number(clock.monotonicTimeNanosUnsafe()) / 1e6),
    date: () => clock.currentTimeMillisUnsafe(),
    timer: (millis, done) =>
      millis === Infinity ? noop : after(call, clock.sleep(Duration.millis(Math.ceil(millis))), done)
  }
}

const storeOf = (call: Call, store: CheckpointStore): Store => {
  const { hurry, writeInterval } = store
  return {
    load: (key) => call.own.run(() => Effect.map(store.load(key), Option.getOrUndefined)),
    save: (key, text) => call.lasting.run(() => store.save(key, text)),
    clear: (key) => call.lasting.run(() => store.clear(key)),
    writeInterval: writeInterval === undefined ? undefined : Duration.toMillis(writeInterval),
    onHurry: hurry && ((listener) => after(call, hurry, listener))
  }
}

const authorizationOf = ({ caller, lasting, own }: Call, auth: Auth): Services["authorization"] => (forceRefresh) =>
  (forceRefresh ? lasting : own).run(() =>
    Effect.map(auth.header({ caller, forceRefresh }), (header) => header && Redacted.value(header))
  )

const gateOf = ({ own }: Call, gate: RetryGate): Gate => ({
  wait: (purpose, signal) => {
    const waiting = own.run(() => gate.wait(purpose), signal)
    return waiting instanceof Promise ? waiting : undefined
  },
  subscribe: gate.subscribe && ((listener) => gate.subscribe!(listener))
})

const retriesOf = ({ own }: Call, policy: RetryPolicy.RetryPolicy): Pick<Services, "limits" | "nextDelay"> => {
  let step: (now: number, error: TaskBridgeError) => Pull.Pull<[unknown, Duration.Duration], never, unknown>
  const delayAfter = Effect.fnUntraced(function*(failure: Failure, retries: number) {
    if (retries === 0) step = yield* Schedule.toStep(policy.schedule)
    const [, delay] = yield* step(yield* Clock.currentTimeMillis, toError(failure))
    return Duration.toMillis(delay)
  }, Pull.catchDone(() => Effect.undefined))
  return {
    nextDelay: (failure, retries) => own.run(() => delayAfter(failure, retries)),
    limits: {
      streamRetries: policy.streamRetries,
      commandRetries: policy.commandRetries,
      maxRetryAfter: Duration.toMillis(policy.maxRetryAfter),
      giveUp: ({ elapsed, error, outage, retries }) =>
        policy.giveUp({
          error: toError(error),
          retries,
          elapsed: Duration.millis(elapsed),
          outage: Duration.millis(outage)
        })
    }
  }
}

const revealed = ({ caller }: Call, values: Options["headers"] = {}): Record<string, string> =>
  Object.fromEntries(
    Object.entries(forCaller(values, caller))
      .map(([name, value]) => [name, Redacted.isRedacted(value) ? Redacted.value(value) : String(value)])
  )

const listenersOf = ({ client, context }: Call): ReadonlyArray<Diagnostics> => {
  const found = new Set<Diagnostics>()
  for (const { mapUnsafe } of [client.context, context]) {
    for (const [key, service] of mapUnsafe) if (key.startsWith(Diagnostics.key)) found.add(service)
  }
  return [...found]
}

const defaultPolicy = RetryPolicy.make()
const transportKeys = (["mux", "ws", "sse", "poll"] as const).map((name) => [name, Transport(name)] as const)

/**
 * A service is looked for in what the client's Layer was given, then around the call, and only then is the engine's own
 * taken. So a Layer takes effect whether it is provided to the client, merged beside it or wrapped around one call.
 */
export const servicesOf = (call: Call, span: Tracer.Span | undefined): Partial<Services> => {
  const { caller, client, client: { options }, context } = call
  const find = <A>(key: Context.Service<A, A>): A | undefined =>
    Context.getOrUndefined(client.context, key) ?? Context.getOrUndefined(context, key)
  const [auth, store, gate, commands] = [find(Auth), find(CheckpointStore), find(RetryGate), find(CommandApi)]
  const classifier = find(FailureClassifier)
  const listeners = listenersOf(call)
  return {
    caller,
    clock: clockOf(call),
    namespace: forCaller(options.namespace ?? "", caller),
    routes: find(Routes)?.paths(caller) ?? standardPaths,
    headers: { ...revealed(call, options.headers), ...options.propagateTraces && span && traceHeaders(span) },
    query: revealed(call, options.query),
    ...retriesOf(call, find(RetryPolicy.RetryPolicy) ?? defaultPolicy),
    ...auth && { authorization: authorizationOf(call, auth) },
    ...store && { store: storeOf(call, store) },
    ...gate && { gate: gateOf(call, gate) },
    ...commands && { sendCommand: commandsOf(call, commands) },
    ...classifier && { isRetryable: (failure) => classifier.isRetryable(toError(failure)) },
    transports: Object.fromEntries(transportKeys.map(([name, key]) => {
      const transport = find(key)
      return [name, transport && transportOf(call, transport)]
    })),
    onAttempt: span && attemptSpans(call, span),
    report: makeReporter(call, listeners),
    rawFrames: listeners.some(({ rawFrames }) => rawFrames),
    warn: (message) => void call.lasting.fork(Effect.logWarning(message))
  }
}
