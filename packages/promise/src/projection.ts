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
  ProjectionWriter,
  Projector,
  restoreProjection,
  type SchemaSteps,
  type TaskEvent,
  type WriteSteps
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

export const entryHandlers: Handlers<EntrySteps> = {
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
  const { fail, services: { warn } } = parent.context
  const schema: Handlers<SchemaSteps> = { decodeState: (_, state) => check(state), encodeState: (_, state) => state }
  const scope = parent.child({ ...entryHandlers, ...schema })
  const storage = new ProjectionStorage(projection.name, checkTaskId(taskId))
  const start = await scope.run(restoreProjection(storage, projection))
  if (start.warning !== undefined) warn(start.warning)
  show(start.state)
  if (start.finished) return

  const projector = new Projector(storage, projection, start)
  const writer = new ProjectionWriter(projection.name, projector, projectionInterval(undefined))
  let lastWrite: Promise<unknown> = Promise.resolve()
  const inOrder: Handlers<WriteSteps> = {
    writeInOrder: (_, write) => lastWrite = lastWrite.catch(() => {}).then(() => scope.detached().run(write))
  }
  const writing = scope.child(inOrder)
  const background = writing.drive(writer.keepWriting()) as Promise<ProjectionFields>
  background.then((problem) => fail(projectionError(problem)), fail)

  try {
    await observe(scope, taskId, { ...options, lastEventId: start.lastEventId, checkpoint: "none" }, {
      onState,
      deliver: async (events) => {
        const before = projector.state
        const write = writer.fold(events)
        const problem = write && await writing.detached().run(write)
        if (problem !== undefined) throw projectionError(problem)
        if (projector.state !== before) show(projector.state)
      }
    })
  } finally {
    const warning = await writing.detached().run(writer.close())
    if (warning !== undefined) warn(warning)
  }
}
