// Where each operation lives, relative to the base URL.

/** One path for each operation. `:taskId` stands for the task's id. */
export interface Paths {
  readonly start: string
  readonly poll: string
  readonly sse: string
  readonly ws: string
  readonly act: string
  readonly cancel: string
  /** The multiplexed socket, which is this project's addition to the protocol. */
  readonly mux: string
  /** This and the next three are additions too. By default it is the path of `start`, and they lie under it. */
  readonly list?: string | undefined
  readonly status?: string | undefined
  readonly steps?: string | undefined
  readonly retry?: string | undefined
}

const underStart = { list: "", status: "/:taskId", steps: "/:taskId/steps", retry: "/:taskId/retry" }

/** The path of an operation, be it named or not. */
export const pathOf = (paths: Paths, operation: keyof Paths): string =>
  paths[operation] ?? paths.start.replace(/\/?(?=\?|$)/, (slash) => underStart[operation as "list"] || slash)

/** The protocol's paths with another prefix in place of `api/v1`. */
export const pathsWithPrefix = (prefix: string): Paths => {
  const tasks = [...prefix.split("/").filter((segment) => segment !== ""), "tasks"].join("/")
  return {
    start: tasks,
    poll: `${tasks}/:taskId/events`,
    sse: `${tasks}/:taskId/events/stream`,
    ws: `${tasks}/ws`,
    act: `${tasks}/:taskId/actions`,
    cancel: `${tasks}/:taskId/cancel`,
    mux: `${tasks}/mux`
  }
}

/** The paths of protocol version 1. */
export const standardPaths: Paths = /* @__PURE__ */ pathsWithPrefix("api/v1")
