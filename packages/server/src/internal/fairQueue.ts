/** Waiting tasks, handed out so that no owner and no task type holds up another. */
import * as MutableQueue from "effect/MutableQueue"

export interface Waiting {
  readonly taskId: string
  readonly taskType: string
  readonly owner: string
}

export interface FairQueue {
  readonly offer: (task: Waiting) => void
  /** The next task among the types that have room. Owners take turns, and their tasks of a type keep their order. */
  readonly take: (hasRoom: (taskType: string) => boolean) => Waiting | undefined
}

/** One owner's tasks of one type. After each turn it goes to the back, with a new ticket. */
interface Line {
  readonly ticket: number
  readonly tasks: MutableQueue.MutableQueue<Waiting>
}

export const makeFairQueue = (): FairQueue => {
  /** By type and then owner. A Map keeps the order of insertion, so a type's first line has its lowest ticket. */
  const types = new Map<string, Map<string, Line>>()
  let tickets = 0

  return {
    offer: (task) => {
      const lines = types.get(task.taskType) ?? new Map<string, Line>()
      const line = lines.get(task.owner) ?? { ticket: tickets++, tasks: MutableQueue.unbounded() }
      MutableQueue.offer(line.tasks, task)
      types.set(task.taskType, lines.set(task.owner, line))
    },
    take: (hasRoom) => {
      let next: Line | undefined
      for (const [taskType, [first]] of types) {
        if (first !== undefined && first[1].ticket < (next?.ticket ?? Infinity) && hasRoom(taskType)) next = first[1]
      }
      const task = next && MutableQueue.poll(next.tasks, undefined)
      if (next === undefined || task === undefined) return undefined
      const lines = types.get(task.taskType)
      lines?.delete(task.owner)
      if (!MutableQueue.isEmpty(next.tasks)) lines?.set(task.owner, { ticket: tickets++, tasks: next.tasks })
      return task
    }
  }
}
