/** What a server promises on every backend. Memory runs it here, SQLite in packages/sql, Redis in packages/e2e. */
import { BackendContract } from "@effect-taskbridge/server/testing"
import { describe, it } from "vitest"
import { serverOn } from "../support/server.js"
import { access } from "./access.js"
import { durableTasks } from "./durable.js"
import { handlers } from "./handlers.js"
import { limits } from "./limits.js"
import { lists } from "./lists.js"
import { observing } from "./observing.js"
import { starting } from "./starting.js"
import { stopping } from "./stopping.js"
import { suspensions } from "./suspensions.js"

/** `promises` are the options of `BackendContract.checks`. */
export const contract = (backend, promises = {}) => {
  describe.concurrent("the backend", () => {
    for (const { name, run } of BackendContract.checks(() => backend({}), promises)) it(name, run)
  })
  const parts = { starting, handlers, observing, suspensions, durableTasks, lists, access, limits, stopping }
  for (const [name, part] of Object.entries(parts)) describe.concurrent(name, () => part(serverOn(backend)))
}
