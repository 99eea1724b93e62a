/** What the retry of a durable task takes over from its journal. */
import type { Entry } from "../../EventLog.js"
import { forgetting, type Note, splitKey, toEntries, toNotes } from "../durable/journal.js"
import type { Reply } from "../run/questions.js"

const hasExpired = (key: string, { ended }: Note): boolean =>
  ended !== undefined && splitKey(key)[0] === "question" && (ended.data as Reply).action === null

/**
 * It forgets what a task's own `retry` does, and a question that expired counts as a failure. A step that had not
 * ended gets all its tries again, and a sleep keeps its end.
 */
export const inherit = (entries: ReadonlyArray<Entry>, blamed: string | undefined): ReadonlyArray<Entry> => {
  const notes = toNotes(entries)
  const judged = new Map(Array.from(notes, ([key, note]): [string, Note] =>
    [key, hasExpired(key, note) ? { ...note, ended: { ...note.ended!, type: "error" } } : note]))
  const changes = forgetting(judged, blamed)
  return toEntries(new Map(Array.from(notes, ([key, stored]): [string, Note] => {
    const change = changes.get(key)
    const note = change?.ended === undefined ? change ?? stored : { ...change, ended: stored.ended }
    const stays = note.ended !== undefined || note.givenUp !== undefined || splitKey(key)[0] === "sleep"
    return [key, stays ? note : { branch: note.branch }]
  })))
}
