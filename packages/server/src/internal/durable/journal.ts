/**
 * A durable run's copy of its task's journal, and the format of the entries. docs/reference/formats.md describes it.
 */
import * as Effect from "effect/Effect"
import type { Entry } from "../../EventLog.js"
import { TaskFailure } from "../../Task.js"
import type { Deadline, Retries } from "../deadlines.js"
import type { Reply } from "../run/questions.js"
import type { Run } from "../run/run.js"
import { persist } from "../tasks.js"
import { advance } from "../transitions.js"

export type Kind = "step" | "sleep" | "question"

/** How a step, sleep or question has ended. */
export interface Outcome {
  readonly type: "value" | "error" | "defect"
  /** A step's result or failure, or a question's {@link Reply}. */
  readonly data?: unknown
}

/** All that is known of one step, sleep or question. */
export interface Note {
  /** When it was first reached, and as which of the task's. */
  readonly began?: { readonly nth: number, readonly at: number } | undefined
  /** Once it has ended. `order` counts the task's endings, so that a replay can give them in the same order. */
  readonly ended?: Outcome & { readonly order: number, readonly at: number } | undefined
  /** The end of a sleep, or the time of a step's next try. */
  readonly until?: Deadline | undefined
  readonly retries?: Retries | undefined
  /** See `places.ts`. */
  readonly branch?: string | undefined
  /** The handler stopped waiting for it, as for the loser of a race, so many milliseconds into that run. */
  readonly givenUp?: { readonly order: number, readonly after: number } | undefined
}

export interface Journal {
  readonly get: (key: string) => Note
  /** Makes room for a key, or stops the run because the journal is full. */
  readonly admit: (key: string, branch: string) => Effect.Effect<void>
  /** Changes some of a note at once, and stores it soon. */
  readonly set: (key: string, change: Note) => void
  /** Ends a step, sleep or question, and waits until that is stored. */
  readonly end: (key: string, outcome: Outcome) => Effect.Effect<Ended>
  readonly nextOrder: () => number
  /** The entries of {@link forgetting}. */
  readonly forget: (blamed: string | undefined) => ReadonlyArray<Entry>
}

export type Ended = NonNullable<Note["ended"]>

export const keyOf = (kind: Kind, name: string): string => `${kind}:${JSON.stringify(name)}`

/** As in `step draft#1`. */
export const describeKey = (key: string): string => splitKey(key).join(" ")

export const splitKey = (key: string): readonly [Kind, name: string] =>
  [key.slice(0, key.indexOf(":")) as Kind, JSON.parse(key.slice(key.indexOf(":") + 1)) as string]

const isNote = (key: string): boolean => /^(step|sleep|question):/.test(key)

export type Notes = ReadonlyMap<string, Note>

export const toNotes = (entries: ReadonlyArray<Entry>): Notes =>
  new Map(entries.filter(([key]) => isNote(key)).map(([key, text]) => [key, JSON.parse(text) as Note]))

export const toEntries = (notes: Notes): ReadonlyArray<Entry> =>
  Array.from(notes, ([key, note]) => [key, JSON.stringify(note)])

/** The notes that change when a task tries anew `blamed`, and all that failed or was cut since its last success. */
export const forgetting = (notes: Notes, blamed: string | undefined): Notes => {
  let lastSuccess = 0
  for (const { ended, givenUp } of notes.values()) {
    if (ended?.type === "value" && givenUp === undefined) lastSuccess = Math.max(lastSuccess, ended.order)
  }
  const since = Math.min(lastSuccess, notes.get(blamed ?? "")?.ended?.order ?? Infinity)
  return new Map([...notes].flatMap(([key, note]): ReadonlyArray<[string, Note]> => {
    const { branch, ended, givenUp } = note
    const failed = ended !== undefined && ended.type !== "value"
    if (key === blamed || (failed && ended.order > lastSuccess)) return [[key, { branch }]]
    return (givenUp?.order ?? 0) > since ? [[key, { ...note, givenUp: undefined }]] : []
  }))
}

/** A step that takes longer is noted while it runs, so that an operator sees where its task stands. */
const noteAfter = 1000

export const fail = (run: Run, code: string, message: string, cause?: unknown): Effect.Effect<never> =>
  run.stop({ _tag: "Fail", error: new TaskFailure({ code, message, cause }) })

export const loadJournal = (run: Run): Effect.Effect<Journal> =>
  Effect.gen(function*() {
    const { claimed, outbox, registry, settings: { limits }, taskId, writer } = run
    const notes = new Map<string, { readonly note: Note, readonly size: number }>()
    let bytes = 0
    let order = 0
    let begun = 0
    const unnoted = new Set<string>()
    const reached = Effect.unsafeMakeLatch()
    let lostRuns = claimed.losses

    const keep = (key: string, note: Note, text: string): void => {
      const size = Buffer.byteLength(key) + Buffer.byteLength(text)
      bytes += size - (notes.get(key)?.size ?? 0)
      order = Math.max(order, note.ended?.order ?? 0, note.givenUp?.order ?? 0)
      begun = Math.max(begun, note.began?.nth ?? note.ended?.order ?? 0)
      notes.set(key, { note, size })
      unnoted.delete(key)
    }
    const get = (key: string): Note => notes.get(key)?.note ?? {}
    const set = (key: string, change: Note): void => {
      const text = JSON.stringify({ ...get(key), ...change })
      // Parsed again, so that a handler which changes a value that it was given cannot change the note.
      keep(key, JSON.parse(text) as Note, text)
      outbox.note([key, text])
    }
    const endNow = (key: string, outcome: Outcome): Ended => {
      const ended = { ...outcome, order: ++order, at: run.now() }
      set(key, { until: undefined, ended })
      return ended
    }
    const full = (what: string) => fail(run, "JOURNAL_FULL", `The task has more than ${what}. Split it into several.`)

    const store = Effect.gen(function*() {
      if (bytes > limits.journalBytes) return yield* full(`${limits.journalBytes} bytes in its journal`)
      yield* run.stored
      if (lostRuns > 0) yield* run.update(advance(writer))
      lostRuns = 0
    })
    /** Endings return in their order, which is the one in which a replay will give them. */
    let lastEnding = Effect.unsafeMakeLatch(true)

    const noteRunning = Effect.sync(() => {
      reached.unsafeClose()
      if (!run.leaving) unnoted.forEach((key) => set(key, {}))
    })
    const startNoting = run.helper(Effect.forever(Effect.all([reached.await, Effect.sleep(noteAfter), noteRunning])))
    const noteLater = (key: string): void => {
      unnoted.add(key)
      reached.unsafeOpen()
      startNoting()
    }

    const mayHaveNotes = claimed.attempt > 1 || claimed.retryOf !== undefined
    const stored = mayHaveNotes && registry.journal ? yield* persist(registry.journal.read(taskId)) : []
    for (const [key, text] of stored) if (isNote(key)) keep(key, JSON.parse(text) as Note, text)

    // An answer waits in the record, where the next question would replace it.
    const { name, state, suspendId = "" } = claimed.suspensions.at(-1) ?? {}
    if (name !== undefined && (state === "answered" || state === "expired") && !get(keyOf("question", name)).ended) {
      endNow(keyOf("question", name), { type: "value", data: { suspendId, action: claimed.action } satisfies Reply })
    }

    return {
      get,
      set,
      nextOrder: () => ++order,
      admit: (key, branch) =>
        Effect.suspend(() => {
          const isNew = !notes.has(key)
          if (isNew && notes.size >= limits.journalEntries) {
            return full(`${limits.journalEntries} steps, sleeps and questions`)
          }
          const { note, size } = notes.get(key) ?? { note: branch === key ? {} : { branch } as Note, size: 0 }
          if (note.began !== undefined) return Effect.void
          notes.set(key, { note: { ...note, began: { nth: ++begun, at: run.now() } }, size })
          noteLater(key)
          return Effect.void
        }),
      end: (key, outcome) =>
        Effect.suspend(() => {
          const [ended, before, own] = [endNow(key, outcome), lastEnding, Effect.unsafeMakeLatch()]
          lastEnding = own
          return Effect.ensuring(Effect.as(Effect.zipRight(store, before.await), ended), own.open)
        }),
      forget: (blamed) => toEntries(forgetting(new Map(Array.from(notes, ([key, { note }]) => [key, note])), blamed))
    }
  })
