import type { Group } from "../harness/Bench.js"
import { bundle } from "./bundle.js"
import { parked, questions, replays, steps } from "./durable.js"
import { flood, long, reconnects } from "./endurance.js"
import { fallback } from "./fallback.js"
import { growth } from "./growth.js"
import { idle, idleHttp, idleMux } from "./idle.js"
import { latency } from "./latency.js"
import { lists } from "./lists.js"
import { live } from "./live.js"
import { llm } from "./llm.js"
import { plain } from "./plain.js"
import { server } from "./server.js"
import { besideDbos, wholeTasks } from "./tasks.js"
import { poll, sse, typed, ws } from "./throughput.js"

/** What runs when no group is named, in this order. */
export const standard: Readonly<Record<string, Group>> = {
  ws,
  sse,
  poll,
  latency,
  plain,
  typed,
  long,
  flood,
  idle,
  "idle-mux": idleMux,
  reconnects: reconnects("ws"),
  fallback,
  bundle,
  server,
  llm
}

/** These take too long for every run. */
export const onRequest: Readonly<Record<string, Group>> = {
  "idle-http": idleHttp,
  "reconnects-other": reconnects("sse", "mux"),
  "parked-sqlite": parked("SQLite"),
  "parked-redis": parked("Redis"),
  "parked-memory": parked("Memory"),
  "lists-memory": lists("Memory"),
  "lists-sqlite": lists("SQLite"),
  "lists-redis": lists("Redis"),
  "lists-postgres": lists("Postgres"),
  steps,
  questions,
  replays,
  tasks: wholeTasks,
  postgres: besideDbos,
  live,
  "growth-redis": growth("Redis"),
  "growth-postgres": growth("Postgres"),
  "growth-sqlite": growth("SQLite")
}

/** Every group by its name on the command line. */
export const groups: ReadonlyMap<string, Group> = new Map(Object.entries({ ...standard, ...onRequest }))
