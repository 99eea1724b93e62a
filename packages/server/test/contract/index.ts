/** What a server promises on every backend. The memory Layers run it here, and the Redis Layers in packages/e2e. */
import { describe } from "vitest"
import { serverOn } from "../support/server.js"
import { access } from "./access.js"
import { handlers } from "./handlers.js"
import { limits } from "./limits.js"
import { observing } from "./observing.js"
import { starting } from "./starting.js"
import { stopping } from "./stopping.js"
import { suspensions } from "./suspensions.js"

export const contract = (backend) => {
  const parts = { starting, handlers, observing, suspensions, access, limits, stopping }
  for (const [name, part] of Object.entries(parts)) describe.concurrent(name, () => part(serverOn(backend)))
}
