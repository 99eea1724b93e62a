/**
 * What a server needs of a backend, as checks for any test runner.
 *
 * @example
 * const backend = () => MyBackend.layer({ prefix: randomUUID() })
 * for (const check of BackendContract.checks(backend, { durable: true })) it(check.name, check.run, 120_000)
 */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import type { EventLog } from "../EventLog.js"
import type { Executor } from "../Executor.js"
import type { TaskRegistry } from "../TaskRegistry.js"
import { eventLogRules } from "./BackendContract/eventLog.js"
import { executorRules } from "./BackendContract/executor.js"
import { journalRules } from "./BackendContract/journal.js"
import { indexRules, inheritanceRules } from "./BackendContract/lists.js"
import { registryRules } from "./BackendContract/registry.js"
import { durableRules, sharedRules } from "./BackendContract/restarts.js"
import { openBackend, type Rules } from "./BackendContract/rule.js"
import { taskRules } from "./BackendContract/tasks.js"

/** One rule of the contract. */
export interface Check {
  /** A sentence, for the test's name. */
  readonly name: string
  /** Builds the Layer, checks it on the real clock, and rejects if the rule is broken. */
  readonly run: () => Promise<void>
}

/** What the backend promises. */
export interface Options {
  /** False leaves out the journal and durable tasks, for a backend without them. Default: true. */
  readonly journal?: boolean | undefined
  /** False leaves out the index, which lists, summaries and retries need. Default: true. */
  readonly index?: boolean | undefined
  /** A new build of the Layer finds what the last one stored, and takes up its tasks. Default: false. */
  readonly durable?: boolean | undefined
  /** Two builds of the Layer can be open at once, as nodes of one server. Default: false. */
  readonly shared?: boolean | undefined
  /** How long a check waits for what must happen. It must be more than twice a lease. Default: 50 seconds. */
  readonly timeout?: Duration.DurationInput | undefined
}

/** The contract's checks. Each calls `backend` once, for a Layer with empty storage of its own, so they can overlap. */
export const checks = <E>(
  backend: () => Layer.Layer<EventLog | TaskRegistry | Executor, E>,
  options?: Options
): ReadonlyArray<Check> => {
  const { durable = false, index = true, journal = true, shared = false, timeout = "50 seconds" } = options ?? {}
  const rules: Rules = {
    ...registryRules,
    ...eventLogRules,
    ...executorRules,
    ...journal && { ...journalRules, ...taskRules },
    ...index && { ...indexRules, ...journal && inheritanceRules },
    ...durable && durableRules,
    ...shared && sharedRules
  }
  return Object.entries(rules).map(([name, rule]) => ({
    name,
    run: () =>
      Effect.suspend(() => openBackend(backend(), { durable, journal, timeout: Duration.toMillis(timeout) })).pipe(
        Effect.flatMap(rule),
        Effect.asVoid,
        Effect.scoped,
        Logger.withMinimumLogLevel(LogLevel.Error),
        Effect.runPromise
      )
  }))
}
