/**
 * What the client needs of a `CheckpointStore`, as checks for any test runner.
 *
 * @example
 * for (const check of StoreContract.checks(myStoreLayer, { durable: true })) it(check.name, check.run)
 */
import { CheckpointStore, TaskBridge } from "@effect-taskbridge/client"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as History from "./History.js"
import * as Scripted from "./Scripted.js"

/** The store broke the contract. */
export class ContractViolation extends Data.TaggedError("ContractViolation")<{ readonly message: string }> {}

/** One rule of the contract. */
export interface Check {
  /** A sentence, for the test's name. */
  readonly name: string
  /** Builds the Layer, checks it on the real clock, and rejects if the rule is broken. */
  readonly run: () => Promise<void>
}

type Store = CheckpointStore.CheckpointStore
/** `key` makes keys that no other check or run has, so the store need not be empty. */
type Rule = (store: Store, key: (name: string) => string) => Effect.Effect<unknown, unknown>

const brief = (value: unknown): string => JSON.stringify(value)?.slice(0, 80) ?? "nothing"

const holds = (store: Store, key: string, ...allowed: ReadonlyArray<string | undefined>) =>
  Effect.flatMap(Effect.map(store.load(key), Option.getOrUndefined), (found) =>
    allowed.includes(found)
      ? Effect.void
      : new ContractViolation({ message: `Under ${brief(key)} is ${brief(found)}, not ${brief(allowed[0])}.` }))

const keptApart = (names: ReadonlyArray<string>): Rule => (store, key) =>
  Effect.zipRight(
    Effect.forEach(names, (name, index) => store.save(key(name), String(index))),
    Effect.forEach(names, (name, index) => holds(store, key(name), String(index)))
  )

const savedInTurn = (texts: ReadonlyArray<string>): Rule => (store, key) =>
  Effect.forEach(texts, (text) => Effect.zipRight(store.save(key("a"), text), holds(store, key("a"), text)))

const rules: Readonly<Record<string, Rule>> = {
  "a key that was never saved loads as nothing": (store, key) => holds(store, key("a"), undefined),
  "a save replaces the whole text, and shows as soon as it has succeeded": savedInTurn(["a long first text", "2nd"]),
  "text comes back unchanged": savedInTurn(["", " a\r\nb\n", "{\"é\": \"😀\\u0000\"}", "007", "x".repeat(1 << 18)]),
  "keys that differ a little are kept apart": keptApart(["a", "A", "a ", "a/b", "a_b", "a%2Fb", "é", "e\u0301", "*"]),
  "keys can be long, and look like paths": keptApart([`${"k".repeat(2000)}1`, `${"k".repeat(2000)}2`, "/../x", "\\:?"]),
  "clearing removes that key and no other": (store, key) =>
    Effect.all([
      store.save(key("a"), "1"),
      store.save(key("ab"), "2"),
      store.clear(key("a")),
      holds(store, key("a"), undefined),
      holds(store, key("ab"), "2")
    ]),
  "clearing a missing key succeeds": (store, key) => store.clear(key("a")),
  "saves of many keys at once all land": (store, key) =>
    Effect.forEach(
      Array.from({ length: 30 }, (_, index) => String(index)),
      (name) => Effect.zipRight(store.save(key(name), name), holds(store, key(name), name)),
      { concurrency: "unbounded" }
    ),
  "racing saves of one key never show a mixture": (store, key) => {
    const texts = Array.from({ length: 10 }, (_, index) => String(index).repeat(1 + index * 5000))
    const saveAndLoad = (text: string) => Effect.zipRight(store.save(key("a"), text), holds(store, key("a"), ...texts))
    return Effect.forEach(texts, saveAndLoad, { concurrency: "unbounded" })
  },
  "a second client resumes where the first stopped, and the task's end clears its checkpoint": (store, key) =>
    Effect.gen(function*() {
      const events = History.ofLength("task", 4)
      const observe = (count: number) =>
        Effect.flatMap(TaskBridge.TaskBridge, (bridge) => Stream.runCollect(Stream.take(bridge.observe("task"), count)))
          .pipe(
            Effect.map((got) => Array.from(got, ({ eventId }) => eventId).join("")),
            Effect.provide(Scripted.layer({ events }, { namespace: key("") })),
            Effect.provideService(CheckpointStore.CheckpointStore, store)
          )
      // The second event was taken but not finished, so it comes again.
      const got = [yield* observe(2), yield* observe(9), yield* observe(9)].join(" ")
      if (got !== "12 234 1234") yield* new ContractViolation({ message: `The clients got ${got}, not 12 234 1234.` })
    })
}

/** The contract's checks. Each clears what it saved. */
export const checks = <E>(
  layer: Layer.Layer<Store, E>,
  options?: {
    /** Also check that a new build of the Layer finds what the last one saved. Default: false. */
    readonly durable?: boolean | undefined
  }
): ReadonlyArray<Check> => {
  const withStore = (use: (store: Store) => Effect.Effect<unknown, unknown>) =>
    Effect.provide(Effect.flatMap(CheckpointStore.CheckpointStore, use), layer)

  /** Each rule gets a new build of the Layer, and all get the same keys. */
  const check = (name: string, ...steps: ReadonlyArray<Rule>): Check => ({
    name,
    run: () => {
      const prefix = `contract ${crypto.getRandomValues(new Uint32Array(2)).join("")} `
      const used = new Set<string>()
      const key = (name: string) => {
        used.add(prefix + name)
        return prefix + name
      }
      return Effect.forEach(steps, (rule) => withStore((store) => rule(store, key)), { discard: true }).pipe(
        Effect.ensuring(Effect.ignore(withStore((store) => Effect.forEach(used, (key) => store.clear(key))))),
        Effect.runPromise
      )
    }
  })

  const lasting = check(
    "saves and clears outlast the Layer",
    (store, key) => Effect.all([store.save(key("a"), "1"), store.save(key("b"), "2"), store.clear(key("b"))]),
    (store, key) => Effect.all([holds(store, key("a"), "1"), holds(store, key("b"), undefined)])
  )
  return [...Object.entries(rules).map(([name, rule]) => check(name, rule)), ...options?.durable ? [lasting] : []]
}
