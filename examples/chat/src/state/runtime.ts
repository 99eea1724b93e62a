/** The page's one client, and the way that stored work is carried out on it. */
import { Atom, type Registry } from "@effect-atom/atom-react"
import { BrowserCheckpointStore, BrowserTaskBridge } from "@effect-taskbridge/browser"
import type { TaskBridge } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as FiberMap from "effect/FiberMap"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import { layerSwitches } from "./network.js"
import { layerTimeline } from "./timeline.js"

export type Services = TaskBridge.TaskBridge | Registry.AtomRegistry

// A switch can be turned off again at any time, so the client is not to remember a blocked transport.
export const runtime = Atom.runtime(
  BrowserTaskBridge.layer({ baseUrl: "/", rememberBlocked: 0 }).pipe(
    Layer.provide([BrowserCheckpointStore.layerLocalStorage(), layerSwitches, layerTimeline])
  )
)

/**
 * While it is mounted, keeps one fiber for each item of a list that needs one. Buttons only write to that list, and
 * after a reload the same code picks up whatever was left unfinished.
 */
export const workerAtom = <A extends { readonly requestId: string }>(
  list: Atom.Atom<ReadonlyArray<A>>,
  needsWork: (item: A) => boolean,
  work: (item: A) => Effect.Effect<unknown, never, Services>
): Atom.Atom<unknown> =>
  runtime.atom(Effect.flatMap(FiberMap.make<string>(), (fibers) =>
    Stream.runForEach(Atom.toStream(list), () =>
      // The list is read anew, because a change that waited in the stream may tell of work that is done by now.
      Effect.flatMap(Atom.get(list), (items) =>
        Effect.forEach(
          items.filter(needsWork),
          (item) => FiberMap.run(fibers, item.requestId, work(item), { onlyIfMissing: true })
        )))))
