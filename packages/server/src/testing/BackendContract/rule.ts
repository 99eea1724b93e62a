/** What a rule of the contract works with. */
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { inspect, isDeepStrictEqual } from "node:util"
import type { BackendError } from "../../BackendError.js"
import { type Append, type Draft, EventLog } from "../../EventLog.js"
import { Executor } from "../../Executor.js"
import { type Commit, type Creation, type Journal, type TaskRecord, TaskRegistry } from "../../TaskRegistry.js"

class ContractViolation extends Data.TaggedError("ContractViolation")<{ readonly message: string }> {}

export type Step<A = unknown> = Effect.Effect<A, unknown, Scope.Scope>
export type Rules = Readonly<Record<string, (backend: Backend) => Step>>

export interface Settings {
  readonly durable: boolean
  readonly journal: boolean
  readonly timeout: number
}

/** One build of the Layer. */
export interface Backend {
  readonly settings: Settings
  readonly services: Context.Context<EventLog | TaskRegistry | Executor>
  readonly log: EventLog["Type"]
  readonly registry: TaskRegistry["Type"]
  readonly executor: Executor["Type"]
  /** Another build of the same Layer. */
  readonly another: Step<Backend>
  readonly close: Effect.Effect<void>
  /** Looks again and again until it finds what is wanted. */
  readonly eventually: (what: string, look: Step, wanted: unknown) => Step<void>
}

const brief = (value: unknown): string =>
  inspect(value, { depth: 4, breakLength: Infinity, maxArrayLength: 12, maxStringLength: 100 })

export const same = (what: string, found: unknown, wanted: unknown): Step<void> =>
  isDeepStrictEqual(found, wanted)
    ? Effect.void
    : new ContractViolation({ message: `${what}: found ${brief(found)}, not ${brief(wanted)}.` })

export const gives = (what: string, step: Step, wanted: unknown): Step<void> =>
  Effect.flatMap(step, (found) => same(what, found, wanted))

export const openBackend = (
  layer: Layer.Layer<EventLog | TaskRegistry | Executor, unknown>,
  settings: Settings
): Step<Backend> =>
  Effect.gen(function*() {
    const scope = yield* Effect.acquireRelease(Scope.make(), Scope.close)
    const services = yield* Layer.buildWithScope(layer, scope)
    return {
      settings,
      services,
      log: Context.get(services, EventLog),
      registry: Context.get(services, TaskRegistry),
      executor: Context.get(services, Executor),
      another: openBackend(layer, settings),
      close: Scope.close(scope, Exit.void),
      eventually: (what, look, wanted) =>
        Effect.gen(function*() {
          const deadline = performance.now() + settings.timeout
          for (let pause = 2; true; pause = Math.min(2 * pause, 100)) {
            const found = yield* look
            if (isDeepStrictEqual(found, wanted)) return
            if (performance.now() > deadline) return yield* same(what, found, wanted)
            yield* Effect.sleep(pause)
          }
        })
    }
  })

export const journalOf = ({ registry: { journal } }: Backend): Step<Journal> =>
  journal ? Effect.succeed(journal) : new ContractViolation({ message: "The registry has no journal." })

export const all = <A, B>(items: Iterable<A>, use: (item: A) => Step<B>): Step<Array<B>> =>
  Effect.forEach(items, use, { concurrency: "unbounded" })

export const oneTo = (count: number): Array<number> => Array.from({ length: count }, (_, at) => at + 1)

/** Text that a careless key, column or script would mix up or cut. */
export const awkward: ReadonlyArray<string> = [
  "a", "A", "a ", "a\0", "a\0b", "a\ud800", "a\udc00", "a\ufffd", "é", "e\u0301", "a:b", "a\nb", "'\"\\%{a}*",
  "1", "01", `${"k".repeat(4000)}1`, `${"k".repeat(4000)}2`
]

export const draft = (text: string | number): Draft => JSON.stringify({ type: "TASK_MESSAGE", payload: { text } })

/** As the log must give it back. */
export const event = (id: number, text: string | number = id): string => `{"eventId":"${id}",${draft(text).slice(1)}`

export const aDay = { events: 86_400_000, record: 86_400_000 }

export const creation = (changes: Partial<Omit<Creation, "record">> & Partial<TaskRecord> = {}): Creation => {
  const { blobs = [Buffer.from("{}")], byteQuota, clientRequestId = randomUUID(), entries, quota = 1000, ...fields } =
    changes
  const record: TaskRecord = {
    taskId: randomUUID(),
    taskType: "check",
    owner: "ann",
    fingerprint: "f",
    revision: 0,
    status: "ACCEPTED",
    writer: null,
    attempt: 0,
    losses: 0,
    maxAttempts: 1,
    suspensions: [],
    action: null,
    ...fields
  }
  return { record, clientRequestId, blobs, quota, byteQuota, entries }
}

type Written = Effect.Effect<number | undefined, BackendError>

/** A stored task, driven as a server would. It follows its own commits that succeed. */
export interface Subject {
  readonly taskId: string
  readonly record: () => TaskRecord
  readonly commit: (fields: Partial<TaskRecord>, rest?: Partial<Omit<Commit, "record">>) => Written
  readonly end: (rest?: Partial<Omit<Commit, "record">>) => Written
  /** As the writer `w`, unless told otherwise. */
  readonly append: (serial: number, drafts: ReadonlyArray<Draft>, rest?: Partial<Append>) => Written
}

export const subject = ({ log, registry }: Backend, first: TaskRecord): Subject => {
  const { taskId } = first
  let record = first
  const commit: Subject["commit"] = (fields, rest) =>
    Effect.suspend(() => {
      const next = { ...record, revision: record.revision + 1, ...fields }
      return Effect.tap(registry.commit({ record: next, drafts: [], floor: 0, keep: undefined, ...rest }), (last) => {
        if (last !== undefined) record = next
      })
    })
  return {
    taskId,
    record: () => record,
    commit,
    end: (rest) => commit({ status: "COMPLETED", writer: null, parked: undefined }, { keep: aDay, ...rest }),
    append: (serial, drafts, rest) => log.append({ taskId, writer: "w", serial, floor: 0, drafts, ...rest })
  }
}

export const accepted = (backend: Backend, changes?: Parameters<typeof creation>[0]): Step<Subject> =>
  Effect.suspend(() => {
    const wanted = creation(changes)
    const created = gives("A new task", backend.registry.create(wanted), wanted.record)
    return Effect.as(created, subject(backend, wanted.record))
  })

/** A task that the writer `w` holds, with no events yet. */
export const running = (backend: Backend, changes?: Parameters<typeof creation>[0]): Step<Subject> =>
  Effect.tap(accepted(backend, changes), (task) => gives("A claim", task.commit({ status: "RUNNING", writer: "w" }), 0))

/** Every event, in as many pages as the log likes. */
export const history = ({ log }: Backend, taskId: string): Step<Array<string>> =>
  Effect.gen(function*() {
    const events: Array<string> = []
    while (true) {
      const page = yield* log.read(taskId, events.length, { events: 1000, bytes: 1 << 20 })
      events.push(...page?.events ?? [])
      if (!page?.events.length || events.length >= page.last) return events
    }
  })

/** Checks that a write is followed by a wake, after which `look` finds it, and that none comes after the scope. */
export const wakesFor = (
  { eventually }: Backend,
  watch: (wake: () => void) => Step<void>,
  look: Step,
  writes: ReadonlyArray<readonly [write: Step, found: unknown]>
): Step<void> =>
  Effect.gen(function*() {
    const woken = Effect.unsafeMakeLatch(true)
    let seen: unknown
    let late = 0
    yield* watch(() => woken.unsafeOpen())
    yield* Effect.scoped(watch(() => late++))
    const before = late
    const lookAgain = Effect.map(Effect.zipRight(woken.close, look), (found) => seen = found)
    yield* lookAgain
    yield* Effect.forkScoped(Effect.forever(Effect.zipRight(woken.await, lookAgain)))
    for (const [write, found] of writes) {
      yield* write
      yield* eventually("What a watcher saw after its last wake", Effect.sync(() => seen), found)
    }
    yield* same("Wakes after the watcher's scope had closed", late - before, 0)
  })
