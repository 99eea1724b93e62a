// Carries out core's reads and writes of checkpoints on a `CheckpointStore`.
import type * as Core from "@effect-taskbridge/core"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import type { CheckpointStore } from "../CheckpointStore.js"
import { type Handlers, runNested } from "./procedures.js"

export type StoreHandlers = Handlers<Core.StoreSteps>

export const placeIn = (store: CheckpointStore, key: string): Core.Place => ({
  store,
  key,
  writeInterval: store.writeInterval === undefined ? undefined : Duration.toMillis(store.writeInterval)
})

const storeOf = (place: Core.Place): CheckpointStore => place.store as CheckpointStore

export const makeStoreHandlers = (): StoreHandlers => {
  /** A lock lasts only while it is in use, which saves 1 KB for each idle observation. */
  const turns = new Map<unknown, { readonly lock: Effect.Semaphore, users: number }>()
  const writers = new WeakMap<object, Fiber.RuntimeFiber<unknown, unknown>>()

  const handlers: StoreHandlers = {
    load: (place) => Effect.map(storeOf(place).load(place.key), Option.getOrUndefined),
    save: (place, text) => storeOf(place).save(place.key, text),
    clear: (place) => storeOf(place).clear(place.key),
    rest: (place, millis) => {
      const { hurry } = storeOf(place)
      return hurry === undefined ? Effect.sleep(millis) : Effect.raceFirst(Effect.sleep(millis), hurry)
    },
    inTurn: (key, procedure) =>
      Effect.acquireUseRelease(
        Effect.sync(() => {
          const turn = turns.get(key) ?? { lock: Effect.unsafeMakeSemaphore(1), users: 0 }
          turns.set(key, turn)
          turn.users++
          return turn
        }),
        ({ lock }) => lock.withPermits(1)(runNested(procedure, handlers)),
        (turn) => Effect.sync(() => --turn.users === 0 && turns.delete(key))
      ),
    finish: (procedure) => Effect.uninterruptible(runNested(procedure, handlers)),
    background: (owner, procedure) =>
      Effect.forkDaemon(Effect.interruptible(runNested(procedure, handlers))).pipe(
        Effect.map((fiber) => {
          writers.set(owner, fiber)
          fiber.addObserver(() => writers.get(owner) === fiber && writers.delete(owner))
        }),
        Effect.uninterruptible
      ),
    stopBackground: (owner) => Fiber.interrupt(writers.get(owner) ?? Fiber.void)
  }
  return handlers
}
