/** Where the routes of lists go among paths that may have been chosen before they existed. */
import { pathOf, type Paths } from "@effect-taskbridge/core"

/** A `GET` that only has its path by default gives way to an observer's route of the same path. */
export const pathUnlessTaken = (paths: Paths, operation: "list" | "status" | "steps"): ReadonlyArray<string> => {
  const path = pathOf(paths, operation)
  return [paths.poll, paths.sse, paths.ws, paths.mux].includes(path) ? [] : [path]
}
