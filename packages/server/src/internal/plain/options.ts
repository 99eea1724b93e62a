import type { Contract, Paths } from "@effect-taskbridge/core"
import type { Limits } from "../../Limits.js"

/** The options of a server that need no Effect. */
export interface ServerOptions<Time> {
  /** Task types that this node accepts and other nodes on its backend run. */
  readonly contracts?: ReadonlyArray<Contract> | undefined
  /** `Paths.standard` by default. */
  readonly paths?: Paths | undefined
  /** The web origins that may call, such as `"https://app.example"`, besides the server's own. `"*"` allows all. */
  readonly origins?: ReadonlyArray<string> | undefined
  readonly limits?: Partial<Limits> | undefined
  /** How long events are kept after their task ends. 24 hours by default. */
  readonly retention?: Time | undefined
  /** How long after that the task still answers 410 and its request id is still known. 7 days by default. */
  readonly tombstoneRetention?: Time | undefined
  /** The time between heartbeats on WebSocket and SSE. 15 seconds by default. */
  readonly heartbeat?: Time | undefined
  /** How long a WebSocket may stay without subscribing. 10 seconds by default. */
  readonly subscribeTimeout?: Time | undefined
  /** How long running tasks get to finish at a shutdown. 5 seconds by default. */
  readonly shutdownGrace?: Time | undefined
  /** How long a durable task waits in memory before it is parked. 500 ms by default. */
  readonly parkAfter?: Time | undefined
  /** False leaves out `/health` and `/ready`, for a host that has its own. */
  readonly probes?: boolean | undefined
  /** Who may read `/metrics`, in Prometheus's format. By default there is no such route. */
  readonly metrics?: "operators" | "authenticated" | undefined
  /** True serves the inspector at `/inspect`. It shows each person the tasks that their credentials reach. */
  readonly inspector?: boolean | undefined
}
