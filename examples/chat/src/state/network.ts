/** The side panel's switches, and the Layers through which they act on live connections. */
import { Atom, Registry } from "@effect-atom/atom-react"
import { BrowserConnectivity } from "@effect-taskbridge/browser"
import { Interceptor, NetworkMonitor, TaskBridgeError, type Transport } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { storedAtom } from "./stored.js"

const Switches = Schema.Struct({ blockWebSocket: Schema.Boolean, blockSse: Schema.Boolean, offline: Schema.Boolean })
export type Switches = typeof Switches.Type

export const switchesAtom = storedAtom("switches", Switches, {
  blockWebSocket: false,
  blockSse: false,
  offline: false
})

const blocks = ({ blockSse, blockWebSocket }: Switches, name: Transport.Name): boolean =>
  name === "sse" ? blockSse : name !== "poll" && blockWebSocket

/** Ends when the atom's value passes the test, which may be at once. */
export const until = <A>(
  atom: Atom.Atom<A>,
  test: (value: A) => boolean
): Effect.Effect<void, never, Registry.AtomRegistry> => Stream.runDrain(Stream.takeUntil(Atom.toStream(atom), test))

/** Ends when a blocked transport is next let through. */
export const untilUnblocked: Effect.Effect<void, never, Registry.AtomRegistry> = Atom.toStream(switchesAtom).pipe(
  Stream.map(({ blockSse, blockWebSocket }) => Number(blockSse) + Number(blockWebSocket)),
  Stream.zipWithPrevious,
  Stream.takeUntil(([before, blocked]) => Option.exists(before, (count) => blocked < count)),
  Stream.runDrain
)

/** Refuses new links of a blocked transport, and cuts its open ones. */
const layerBlocking = Layer.unwrapEffect(Effect.map(Registry.AtomRegistry, (registry) =>
  Interceptor.layer({
    transport: (connect, name) => (request) => {
      const refusal = new TaskBridgeError.TransportError({ reason: "Refused", description: "Blocked by the switch" })
      const blocked = until(switchesAtom, (switches) => blocks(switches, name)).pipe(
        Effect.provideService(Registry.AtomRegistry, registry),
        Effect.zipRight(refusal)
      )
      return blocks(registry.get(switchesAtom), name)
        ? Stream.fail(refusal)
        : Stream.interruptWhen(connect(request), blocked)
    }
  })))

/** Online means that the browser and the switch both say so. */
const layerOffline = Layer.effect(
  NetworkMonitor.NetworkMonitor,
  Effect.gen(function*() {
    const browser = yield* NetworkMonitor.NetworkMonitor
    const switches = Registry.toStream(yield* Registry.AtomRegistry, switchesAtom)
    return { online: Stream.changes(Stream.zipLatestWith(browser.online, switches, (up, _) => up && !_.offline)) }
  })
).pipe(Layer.provide(BrowserConnectivity.layerNetwork))

export const layerSwitches = Layer.merge(layerBlocking, layerOffline)
