import { useMemo, useSyncExternalStore } from "react"
import type { Client, ListQuery, TaskSummary } from "../api/client.js"
import type { ClientError } from "../api/errors.js"
import type { Contract, TaskClient } from "../api/task.js"
import { internalsOf } from "../internals.js"
import { findOrMake, keepIfEqual, makeCell, perClient } from "./sharing.js"

/** Which tasks to list. `limit` is the size of a page. */
export interface TasksOptions extends Omit<ListQuery, "cursor"> {
  /** The time from one reading to the next. Default: 2,000 ms. `Infinity` leaves it to `refresh`. */
  readonly interval?: number | undefined
}

/** What `useTasks` gives. */
export interface TasksView {
  /** Newest first. A task stays the same object until it changes. */
  readonly tasks: ReadonlyArray<TaskSummary>
  /** Whether the first page, or one that `loadMore` asked for, is on its way. */
  readonly loading: boolean
  /** Why the last reading failed. The tasks stay. Unless it is `retryable`, only `refresh` reads again. */
  readonly error: ClientError | undefined
  readonly hasMore: boolean
  /** Adds a page, which then stays current too. */
  readonly loadMore: () => void
  /** Reads now. */
  readonly refresh: () => void
}

const first = { tasks: [] as TasksView["tasks"], loading: true, error: undefined as TasksView["error"], hasMore: false }

/** A timer for longer than this fires at once. */
const longestTimer = 2 ** 31 - 1

const makeList = (client: object, { interval = 2000, ...query }: TasksOptions, drop: () => void) => {
  const { commands, type = query.type } = internalsOf(client)
  const cell = makeCell(first)
  let pages = 1
  let users = 0
  let reading: AbortController | undefined
  let timer: ReturnType<typeof setTimeout>

  const stop = () => {
    reading?.abort()
    clearTimeout(timer)
  }
  const later = () =>
    timer = setTimeout(() => globalThis.document?.hidden ? later() : refresh(), Math.min(interval, longestTimer))

  const refresh = async () => {
    stop()
    if (users === 0) return
    const { signal } = reading = new AbortController()
    const before = cell.get().tasks
    const known = new Map(before.map((task) => [JSON.stringify(task), task]))
    const tasks: Array<TaskSummary> = []
    let cursor: string | null | undefined
    let outcome: Partial<typeof first>
    try {
      for (let read = 0; read < pages && cursor !== null; read++) {
        const page = await commands.list({ ...query, type, cursor }, { signal })
        for (const task of page.tasks) tasks.push(known.get(JSON.stringify(task)) ?? task)
        cursor = page.nextCursor
      }
      outcome = { tasks: tasks.length < before.length ? tasks : keepIfEqual(before, tasks), hasMore: cursor !== null }
    } catch (error) {
      outcome = { error: error as ClientError }
    }
    if (signal.aborted) return
    if (outcome.error?.retryable ?? !outcome.error) later()
    cell.update({ loading: false, error: undefined, ...outcome })
  }

  const loadMore = () => {
    if (cell.get().loading || !cell.get().hasMore) return
    pages++
    cell.update({ loading: true })
    void refresh()
  }

  const subscribe = (listener: () => void) => {
    if (users++ === 0) void refresh()
    const unsubscribe = cell.subscribe(listener)
    return () => {
      unsubscribe()
      // StrictMode unsubscribes and subscribes again at once.
      queueMicrotask(() => {
        if (--users > 0) return
        stop()
        drop()
      })
    }
  }
  return { get: cell.get, subscribe, loadMore, refresh }
}

const listsOf = perClient<ReturnType<typeof makeList>>()

/**
 * The caller's tasks, read again at an interval while the page is visible. A task client lists its own type. Components
 * with the same options share the list and its requests.
 *
 * @example
 * const { tasks } = useTasks(client, { status: "SUSPENDED" })
 */
export const useTasks = <C extends Contract>(client: Client | TaskClient<C>, options: TasksOptions = {}): TasksView => {
  const key = JSON.stringify(options, Object.keys(options).sort())
  const { get, loadMore, refresh, subscribe } = useMemo(() => {
    const make = () => makeList(client, options, () => listsOf(client).delete(key))
    const list = () => findOrMake(listsOf(client), key, make)
    return {
      get: () => list().get(),
      subscribe: (listener: () => void) => list().subscribe(listener),
      loadMore: () => list().loadMore(),
      refresh: () => void list().refresh()
    }
  }, [client, key])
  const state = useSyncExternalStore(subscribe, get, () => first)
  return useMemo(() => ({ ...state, loadMore, refresh }), [state, refresh])
}
