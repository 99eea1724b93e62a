/** Reads the queries of lists, and their cursors. */
import * as Core from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import type { Place } from "../../TaskRegistry.js"
import { invalid, type Refusal } from "../refusal.js"

/** The query in a request's path. It is checked where it is used. */
export const queryOf = (url: string): Core.ListQuery => {
  const search = new URLSearchParams(/\?([^#]*)/.exec(url)?.[1])
  // A form sends the fields that were left empty.
  const all = (name: string) => search.getAll(name).filter(Boolean)
  /** A field that comes twice stays an array, which the check refuses. */
  const given = (name: string) => all(name).length > 1 ? all(name) : all(name)[0]
  const [limit, allOwners] = [given("limit"), given("allOwners")]
  const statuses = all("status").flatMap((each) => each.split(","))
  return {
    status: statuses.length > 0 ? statuses : undefined,
    type: given("type"),
    tag: given("tag"),
    owner: given("owner"),
    cursor: given("cursor"),
    limit: /^\d{1,9}$/.test(String(limit)) ? Number(limit) : limit,
    allOwners: allOwners === "true" || (allOwners === "false" ? false : allOwners)
  } as Core.ListQuery
}

export const checked = <A>(check: () => A): Effect.Effect<A, Refusal> =>
  Effect.catchAllDefect(Effect.sync(check), (thrown) =>
    thrown instanceof Core.Failure ? invalid(thrown.message) : Effect.die(thrown))

export const defaultLimit = 50

export const badCursor = (): Refusal => invalid("The cursor is not a nextCursor of this list.")

export const toCursor = ({ position, taskId }: Place): string => `${position}.${taskId}`

export const fromCursor = (cursor: string): Effect.Effect<Place, Refusal> => {
  const [, digits, taskId] = /^(\d{1,16})\.(.+)$/.exec(cursor) ?? []
  const position = Number(digits)
  return Core.isTaskId(taskId) && Number.isSafeInteger(position) ? Effect.succeed({ position, taskId }) : badCursor()
}
