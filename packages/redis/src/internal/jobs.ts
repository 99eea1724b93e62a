/**
 * The BullMQ queue, through which nodes of format 1 hand out work. A job only names a task. It stays for as long as its
 * task is queued, so that the task runs whichever kind of node is left, and delivering it twice does no harm.
 */
import { BackendError } from "@effect-taskbridge/server"
import * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Scope from "effect/Scope"
import type { Reply } from "./connection.js"
import type { Connections } from "./connections.js"
import type { Shared } from "./queue.js"

interface Job {
  readonly v: string
  /** Empty once the task has moved to format 2. */
  readonly taskId: string
}

const queueName = "tasks"

const pauseMillis = 500

/** How often a job that only a worker of format 1 could run comes round at once, before its pause begins to double. */
const quickRounds = 4

/** The version check is one more command that can fail, and that BullMQ never repeats. */
const sharedOptions = ({ commands, key }: Connections): Bull.QueueBaseOptions => ({
  connection: commands.redis,
  prefix: key("jobs"),
  skipVersionCheck: true
})

/** Gives the way to add a job. It has the id that any other node would give it, so there is one for each wait. */
export const makeAddJob = (
  connections: Connections
): Effect.Effect<(taskId: string, revision: number) => Reply<unknown>, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() =>
      new Bull.Queue<Job>(queueName, {
        ...sharedOptions(connections),
        skipWaitingForReady: true,
        streams: { events: { maxLen: 1000 } },
        defaultJobOptions: {
          // A node of format 1 fails a job to decline it, and the job must then come round until another takes it.
          attempts: Number.MAX_SAFE_INTEGER,
          backoff: { type: "fixed", delay: pauseMillis },
          stackTraceLimit: 0,
          removeOnComplete: true,
          removeOnFail: true
        }
      }).on("error", constVoid)),
    (queue) => Effect.promise(() => queue.close().catch(constVoid))
  ).pipe(Effect.map((queue) => (taskId, revision) =>
    connections.commands.call(() => queue.add("run", { v: "1", taskId }, { jobId: `${taskId}-${revision}` }))))

/**
 * Puts the task of each job in line, until the scope closes. Gives whether that works. BullMQ's own loop is not used,
 * because it spins while Redis refuses it, and stays on an old primary. This one starts afresh after any trouble.
 */
export const readJobs = (
  connections: Connections,
  workerTimeout: number,
  enqueue: (taskId: string) => Reply<Shared | undefined>
): Effect.Effect<() => boolean, never, Scope.Scope> =>
  Effect.gen(function*() {
    const { commands: { call, generation, isUp }, nodeId: token } = connections
    let working = true

    const handle = (job: Bull.Job<Job>): Reply<unknown> =>
      Effect.gen(function*() {
        const passOn = (delay: number) => call(() => job.moveToDelayed(Date.now() + delay, token))
        if (job.data.v !== "1") return yield* passOn(workerTimeout)
        const shared = job.data.taskId === "" ? undefined : yield* enqueue(job.data.taskId)
        if (shared === undefined) return yield* call(() => job.moveToCompleted(null, token, false))
        const pauses = shared.hasWorker ? job.attemptsStarted : 2 ** Math.max(job.attemptsStarted - quickRounds, 0)
        yield* passOn(Math.min(pauseMillis * pauses, workerTimeout))
      })

    const failure = (error: unknown): BackendError.BackendError =>
      new BackendError.BackendError({ message: `BullMQ: ${(error as Error).message}` })

    const session = Effect.gen(function*() {
      yield* call((redis) => redis.ping())
      const since = generation()
      const bull = yield* Effect.acquireRelease(
        Effect.sync(() =>
          new Bull.Worker<Job>(queueName, null, {
            ...sharedOptions(connections),
            autorun: false,
            // These bring back a job whose node died while it held it.
            lockDuration: workerTimeout,
            stalledInterval: Math.ceil(workerTimeout / 4),
            maxStalledCount: Number.MAX_SAFE_INTEGER,
            drainDelay: 1
          }).on("error", constVoid)),
        (bull) => Effect.promise(() => bull.close(true).catch(constVoid))
      )
      const trouble = Effect.async<never, BackendError.BackendError>((resume) => {
        bull.once("error", (error) => resume(failure(error)))
      })
      const step = Effect.gen(function*() {
        const job = yield* Effect.tryPromise({ try: () => bull.getNextJob(token), catch: failure })
        // A job that is dropped halfway would wait for its lock to lapse.
        if (job !== undefined) yield* Effect.uninterruptible(handle(job))
        working = true
      })
      yield* Effect.tryPromise({ try: () => bull.startStalledCheckTimer(), catch: failure }).pipe(
        Effect.zipRight(Effect.repeat(step, { while: () => generation() === since })),
        Effect.raceFirst(trouble)
      )
    })

    yield* Effect.scoped(session).pipe(
      Effect.catchAll(({ message }) => {
        const log = working && isUp() ? Effect.logWarning : Effect.logDebug
        working = false
        return Effect.zipRight(log(message), Effect.sleep(pauseMillis))
      }),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )
    return () => working
  })
