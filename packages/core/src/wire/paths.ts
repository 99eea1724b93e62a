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
}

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
