/** The memory backend's index: a sorted set for each status of each owner, type and tag, and of all of them. */
import { type Place, type Selection, statusOf, type TaskRecord } from "../../TaskRegistry.js"
import { compare, Places } from "./places.js"

export interface Lists {
  /** Moves a task from the sets of one record to those of the next. */
  readonly move: (place: Place, from: TaskRecord | undefined, to: TaskRecord | undefined) => void
  /** `recordOf` gives nothing for a task that is to be passed over. */
  readonly select: (selection: Selection, recordOf: (taskId: string) => TaskRecord | undefined) => Array<Place>
}

const setName = (owner: string | undefined, facet: string): string => `${owner?.length ?? ""}:${owner ?? ""}${facet}`
const byStatus = (status: string, taskType = ""): string => `${status}:${taskType}`
/** A tag's set holds every status, so that it is written once. */
const byTag = (tag: string): string => `#${tag}`

const setsOf = (record: TaskRecord, withTags: boolean): Array<string> => {
  const status = statusOf(record)
  return [byStatus(status), byStatus(status, record.taskType), ...withTags ? record.tags?.map(byTag) ?? [] : []]
    .flatMap((facet) => [setName(undefined, facet), setName(record.owner, facet)])
}

const end: Place = { position: Infinity, taskId: "" }

export const makeLists = (): Lists => {
  const sets = new Map<string, Places>()
  return {
    move: (place, from, to) => {
      if (from && to && statusOf(from) === statusOf(to)) return
      for (const name of from ? setsOf(from, !to) : []) {
        const set = sets.get(name)!
        set.remove(place)
        if (set.isEmpty) sets.delete(name)
      }
      for (const name of to ? setsOf(to, !from) : []) {
        if (!sets.has(name)) sets.set(name, new Places())
        sets.get(name)!.add(place)
      }
    },
    select: ({ before = end, limit, owner, statuses, tag, taskType }, recordOf) => {
      const passes = ({ taskId }: Place): boolean => {
        const record = recordOf(taskId)
        if (record === undefined) return false
        return statuses.includes(statusOf(record)) && record.taskType === (taskType ?? record.taskType)
      }
      return (tag === undefined ? statuses.map((status) => byStatus(status, taskType)) : [byTag(tag)])
        .flatMap((facet) => sets.get(setName(owner, facet))?.before(before, limit, passes) ?? [])
        .sort((a, b) => compare(b, a))
        .slice(0, limit)
    }
  }
}
