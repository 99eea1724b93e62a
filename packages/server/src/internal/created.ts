/**
 * The tasks that this node has just created. If it also gets to run one, it need not read what it has written. A
 * request never changes, and a record that has changed fails the claim, which then reads it.
 */
import type { TaskRecord } from "../TaskRegistry.js"

export interface Created {
  readonly record: TaskRecord
  /** The task's first blob. */
  readonly request?: Uint8Array | undefined
}

export interface JustCreated {
  readonly add: (record: TaskRecord, request: Uint8Array) => void
  /** Gives a task once. */
  readonly take: (taskId: string) => Created | undefined
}

const bounds = { tasks: 256, requestBytes: 4096 }

export const makeJustCreated = (): JustCreated => {
  const tasks = new Map<string, Created>()
  return {
    add: (record, request) => {
      tasks.set(record.taskId, { record, request: request.length <= bounds.requestBytes ? request : undefined })
      if (tasks.size > bounds.tasks) tasks.delete(tasks.keys().next().value!)
    },
    take: (taskId) => {
      const task = tasks.get(taskId)
      tasks.delete(taskId)
      return task
    }
  }
}
