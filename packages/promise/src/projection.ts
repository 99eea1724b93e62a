// Folds a task's events into a state: in memory, or stored with its cursor.
import {
  checkTaskId,
  type ConnectionOptions,
  type ConnectionState,
  decodeEntry,
  encodeEntry,
  entryKey,
  type EntrySteps,
  type Fold,
  isTerminal,
  type ProjectionFields,
  projectionInterval,
  projectionMessage,
  ProjectionStorage,
  Projector,
  restoreProjection,
  type SchemaSteps,
  type TaskEvent
} from "@effect-taskbridge/core"
import { ownerOf } from "./engine/call.js"
import { observe } from "./engine/observe.js"
import type { Handlers, Scope } from "./engine/scope.js"
import { makeError } from "./toError.js"

/** Who is shown a projection: its first state, and then the state after each chunk that changed it. */
export interface View<S> {
  readonly show: (state: S) => void
  readonly onState: (state: ConnectionState) => void
}

/** Follows a task from where the last run stopped. */
export type Run<S> = (scope: Scope, options: ConnectionOptions, view: View<S>) => Promise<void>

const projectionError = (fields: ProjectionFields) => makeError("ProjectionError", fields, projectionMessage(fields))

export const inMemory = <S>(taskId: string, { fold, initial, name }: Fold<S>): Run<S> => {
  let state = initial
  let last: TaskEvent | undefined
  return async (scope, options, { onState, show }) => {
    show(state)
    if (last !== undefined && isTerminal(last)) return
    await observe(scope, taskId, { ...options, lastEventId: last?.eventId, checkpoint: "none" }, {
      onState,
      deliver: (events) => {
        const before = state
        for (const event of events) {
          try {
            state = fold(state, event)
          } catch (cause) {
            throw projectionError({ reason: "Fold", projection: name, event, cause })
          }
          last = event
        }
        if (state !== before) show(state)
      }
    })
  }
}

const entryHandlers: Handlers<EntrySteps> = {
  loadEntry: async ({ context }, kind, id) => {
    const key = entryKey(ownerOf(context), kind, id)
    return decodeEntry(key, await context.services.store.load(key), context.services.report)
  },
  saveEntry: ({ context }, kind, id, value) => {
    const key = entryKey(ownerOf(context), kind, id)
    return context.services.store.save(key, encodeEntry(key, value))
  },
  clearEntry: ({ context }, kind, id) => context.services.store.clear(entryKey(ownerOf(context), kind, id))
}

export const clearStored = (scope: Scope, taskId: string, name: string): Promise<void> =>
  scope.child(entryHandlers).run(new ProjectionStorage(name, checkTaskId(taskId)).clear())

export const stored = <S>(taskId: string, projection: Fold<S>, check: (stored: unknown) => Promise<S>): Run<S> =>
async (parent, options, { onState, show }) => {
  const { fail, services: { clock, warn } } = parent.context
  const schema: Handlers<SchemaSteps> = { decodeState: (_, state) => check(state), encodeState: (_, state) => state }
  const scope = parent.child({ ...entryHandlers, ...schema })
  const storage = new ProjectionStorage(projection.name, checkTaskId(taskId))
  const start = await scope.run(restoreProjection(storage, projection))
  if (start.warning !== undefined) warn(start.warning)
  show(start.state)
  if (start.finished) return

  const projector = new Projector(storage, projection, start)
  let lastWrite: Promise<unknown> = Promise.resolve()
  // A write is never cut off: one that went on unseen could land after a later one.
  const write = () =>
    lastWrite = lastWrite.catch(() => {}).then(async () => {
      const refused = await scope.detached().run(projector.write())
      if (refused !== undefined) throw projectionError(refused)
    })
  let isDirty = false
  let isWriting = false
  const keepWriting = async () => {
    for (isWriting = true; isDirty;) {
      isDirty = false
      await write()
      await scope.wait((done) => clock.timer(projectionInterval(undefined), done))
    }
    isWriting = false
  }

  try {
    await observe(scope, taskId, { ...options, lastEventId: start.lastEventId, checkpoint: "none" }, {
      onState,
      deliver: async (events) => {
        const before = projector.state
        const refused = projector.apply(events)
        isDirty = true
        if (refused !== undefined || projector.mustWrite) await write()
        else if (!isWriting) keepWriting().catch(fail)
        if (refused !== undefined) throw projectionError(refused)
        if (projector.state !== before) show(projector.state)
      }
    })
  } finally {
    // A state that lags loses nothing.
    await write().catch(({ _tag }) => warn(`TaskBridge: ${projection.name} was not stored (${_tag}).`))
  }
}
