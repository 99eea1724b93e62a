/** A `CheckpointStore` in memory that the test can read, slow down and break. */
import { CheckpointStore, TaskBridgeError } from "@effect-taskbridge/client"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"

/** What a store is asked to do. */
export type Operation = "load" | "save" | "clear"

/** The store, with its controls. */
export interface TestStore extends CheckpointStore.CheckpointStore {
  /** The text under each key now. */
  readonly entries: Effect.Effect<ReadonlyMap<string, string>>
  /** How many saves and clears have succeeded. */
  readonly writes: Effect.Effect<number>
  /** These operations fail until `heal`, and change nothing. Default: all of them, as `Unavailable`. */
  readonly fail: (
    operations?: ReadonlyArray<Operation>,
    reason?: TaskBridgeError.CheckpointError["reason"]
  ) => Effect.Effect<void>
  readonly heal: Effect.Effect<void>
}

/** The tag. */
export const TestStore: Context.Tag<TestStore, TestStore> = Context.GenericTag("@effect-taskbridge/testing/TestStore")

/** How the store begins and behaves. */
export interface Options {
  /** What it holds at first. Another store's `entries` stand for what a killed process left behind. */
  readonly entries?: ReadonlyMap<string, string> | undefined
  /** Default: 0, so that the stream waits for each write. Durable stores have 100 ms. */
  readonly writeInterval?: Duration.DurationInput | undefined
  /** How long each operation takes before it has an effect. Default: no time. */
  readonly latency?: Duration.DurationInput | undefined
}

const make = ({ entries: initial, latency, writeInterval = 0 }: Options): TestStore => {
  const entries = new Map(initial)
  const failing = new Map<Operation, TaskBridgeError.CheckpointError["reason"]>()
  let writes = 0
  const perform = <A>(operation: Operation, run: () => A) =>
    Effect.flatMap(latency === undefined ? Effect.void : Effect.sleep(latency), () => {
      const reason = failing.get(operation)
      if (reason) {
        return new TaskBridgeError.CheckpointError({ reason, description: `An injected ${operation} failure` })
      }
      if (operation !== "load") writes++
      return Effect.succeed(run())
    })
  return {
    load: (key) => perform("load", () => Option.fromNullable(entries.get(key))),
    save: (key, text) => perform("save", () => void entries.set(key, text)),
    clear: (key) => perform("clear", () => void entries.delete(key)),
    writeInterval,
    entries: Effect.sync(() => new Map(entries)),
    writes: Effect.sync(() => writes),
    fail: (operations = ["load", "save", "clear"], reason = "Unavailable") =>
      Effect.sync(() => operations.forEach((operation) => failing.set(operation, reason))),
    heal: Effect.sync(() => failing.clear())
  }
}

/** The client's `CheckpointStore`, and its controls. */
export const layer = (options: Options = {}): Layer.Layer<TestStore | CheckpointStore.CheckpointStore> =>
  Layer.syncContext(() => {
    const store = make(options)
    return Context.add(Context.make(CheckpointStore.CheckpointStore, store), TestStore, store)
  })
