import type { Group } from "../harness/Bench.js"
import { bundle } from "./bundle.js"
import { flood, long, reconnects } from "./endurance.js"
import { fallback } from "./fallback.js"
import { idle, idleMux } from "./idle.js"
import { latency } from "./latency.js"
import { llm } from "./llm.js"
import { server } from "./server.js"
import { poll, sse, ws } from "./throughput.js"

/** Every group by its name on the command line, in the order of a full run. */
export const groups: ReadonlyMap<string, Group> = new Map(Object.entries({
  ws,
  sse,
  poll,
  latency,
  long,
  flood,
  idle,
  "idle-mux": idleMux,
  reconnects,
  fallback,
  bundle,
  server,
  llm
}))
