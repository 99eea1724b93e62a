import { useMemo, useSyncExternalStore } from "react"
import type { Client, StartRequest } from "../api/client.js"
import type { ClientError } from "../api/errors.js"
import type { Contract, Sent, StartOptions, TaskClient } from "../api/task.js"
import { internalsOf } from "../internals.js"
import { findOrMake, keepIfEqual, makeCell, perClient } from "./sharing.js"

/** The options of `useStartTask`. */
export interface StartTaskOptions {
  /**
   * Keeps the task's id under this name in the client's store, so that it is there again after a reload. Components
   * that give the same name share it.
   */
  readonly persist?: { readonly name: string } | undefined
}

/** What `useStartTask` gives. */
export interface StartedTask<Args extends ReadonlyArray<unknown> = [request: StartRequest<object>]> {
  /** Gives the task's id, or `undefined` if it failed. Until the server answers, the same call again is one start. */
  readonly start: (...args: Args) => Promise<string | undefined>
  /** The task of the latest start. */
  readonly taskId: string | undefined
  readonly starting: boolean
  /** With `persist`: the store has not said yet whether there is a task. */
  readonly restoring: boolean
  /** Why the latest start failed, or the store could not be read. */
  readonly error: ClientError | undefined
  /** Forgets the task, which goes on running. */
  readonly reset: () => void
}

type State = Omit<StartedTask, "start" | "reset">
type Request = StartRequest<object>

/** What is stored: the task, or the request that has had no answer yet. */
interface Stored {
  readonly version: 1
  readonly taskId?: string
  readonly request?: Request
  readonly sentAt?: number
}

const kind = "started"
/** A page that is opened later than this must not start what its user has long given up. */
const resendMillis = 3_600_000
const idle: State = { taskId: undefined, starting: false, restoring: false, error: undefined }

const makeStarter = (client: object, name: string | undefined, first: State) => {
  const { commands, load, prepare, save } = internalsOf(client)
  const cell = makeCell(first)
  /** Counts starts and resets. Only the latest may change the state. */
  let latest = 0
  let lastWrite: Promise<unknown> = Promise.resolve()
  /** The last start that has had no answer. The same one again gets its id, so that the server makes one task. */
  let unanswered: { readonly parts: ReadonlyArray<unknown>, readonly id: string } | undefined

  const write = (stored?: Omit<Stored, "version">) => {
    const next = () => name !== undefined && save(kind, name, stored && { version: 1, ...stored })
    return lastWrite = lastWrite.then(next, next)
  }

  const take = async (state: State, find: (isLatest: () => boolean) => Promise<string | undefined>) => {
    const turn = ++latest
    const isLatest = () => turn === latest
    cell.update(state)
    try {
      const taskId = await find(isLatest)
      if (isLatest()) cell.update({ ...idle, taskId })
      return taskId
    } catch (error) {
      if (isLatest()) cell.update({ ...idle, error: error as ClientError })
      return undefined
    }
  }

  const send = async (request: Request, isLatest: () => boolean) => {
    let stored: { readonly taskId: string } | undefined
    try {
      stored = { taskId: (await commands.start(request)).taskId }
      if (isLatest()) unanswered = undefined
      return stored.taskId
    } finally {
      // If this write is lost, the stored request finds the same task.
      if (isLatest()) write(stored).catch(() => {})
    }
  }

  const start = (given: unknown, options?: object) =>
    take({ ...idle, starting: true }, async (isLatest) => {
      const { id, request } = await prepare(given, options)
      const parts = [JSON.stringify(request), ...request.attachments ?? []]
      if (!unanswered || keepIfEqual(unanswered.parts, parts) === parts) unanswered = { parts, id }
      const sent = { ...request, clientRequestId: unanswered.id }
      // Files cannot be stored, so a start with files is not sent again.
      if (isLatest()) await write(parts.length > 1 ? undefined : { request: sent, sentAt: Date.now() })
      return send(sent, isLatest)
    })

  const restore = () =>
    take(first, async (isLatest) => {
      const { request, sentAt, taskId, version } = Object(await load(kind, name!)) as Partial<Stored>
      if (version !== 1) return undefined
      if (!request || !isLatest() || Date.now() - sentAt! > resendMillis) return taskId
      cell.update({ restoring: false, starting: true })
      return send(request, isLatest)
    })

  const reset = () => {
    latest++
    unanswered = undefined
    cell.update(idle)
    write().catch((error: ClientError) => cell.update({ error }))
  }

  const subscribe = (listener: () => void) => {
    if (latest === 0 && first.restoring) void restore()
    return cell.subscribe(listener)
  }
  return { get: cell.get, subscribe, start, reset }
}

const startersOf = perClient<ReturnType<typeof makeStarter>>()

/**
 * Starts tasks, and holds the id of the latest for `useTask`.
 *
 * @example
 * const { start, taskId } = useStartTask(client.task(ImportRows), { persist: { name: "import" } })
 */
export function useStartTask<C extends Contract>(
  client: TaskClient<C>,
  options?: StartTaskOptions
): StartedTask<[input: Sent<C["input"]>, options?: Omit<StartOptions, "signal">]>
export function useStartTask(client: Client, options?: StartTaskOptions): StartedTask
export function useStartTask(client: object, { persist }: StartTaskOptions = {}): StartedTask<never> {
  const name = persist?.name
  const { first, get, reset, start, subscribe } = useMemo(() => {
    const first = { ...idle, restoring: name !== undefined }
    const make = () => makeStarter(client, name, first)
    let found: ReturnType<typeof make> | undefined
    const starter = () => found ??= name === undefined ? make() : findOrMake(startersOf(client), name, make)
    return {
      first: () => first,
      get: () => starter().get(),
      subscribe: (listener: () => void) => starter().subscribe(listener),
      start: (given: unknown, options?: object) => starter().start(given, options),
      reset: () => starter().reset()
    }
  }, [client, name])
  const state = useSyncExternalStore(subscribe, get, first)
  return useMemo(() => ({ ...state, start, reset }), [state, start])
}
