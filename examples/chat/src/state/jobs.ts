/** A batch of tasks that share one `mux` socket. */
import { Atom } from "@effect-atom/atom-react"
import { Projection, TaskBridge, TaskState } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import { explain, follow, tracked } from "./follow.js"
import { workerAtom } from "./runtime.js"
import { storedAtom } from "./stored.js"

const Job = Schema.Struct({
  requestId: Schema.String,
  taskId: Schema.optional(Schema.String),
  name: Schema.String,
  input: Schema.Struct({ seconds: Schema.Number, question: Schema.optional(Schema.String) }),
  /** The last state, once there will be no other. */
  ended: Schema.optional(TaskState.TaskState)
})
export type Job = typeof Job.Type

export const jobsAtom = storedAtom<ReadonlyArray<Job>>("jobs", Schema.Array(Job), [])

/** The states of the jobs that have not ended, by request id. */
export const runningAtom = Atom.keepAlive(Atom.make<Readonly<Record<string, TaskState.TaskState>>>({}))

const plan: ReadonlyArray<readonly [name: string, seconds: number, question?: string]> = [
  ["Publish the report", 6, "The report is ready. Publish it?"],
  ["Import orders", 5],
  ["Resize images", 8],
  ["Rebuild the index", 8],
  ["Transcode video", 7.5],
  ["Send invoices", 4],
  ["Export customers", 7],
  ["Check links", 8],
  ["Back up files", 6.5],
  ["Translate pages", 6],
  ["Sync inventory", 3],
  ["Archive logs", 5.5]
]

export const batchSize = plan.length

export const newBatch = (): ReadonlyArray<Job> =>
  plan.map(([name, seconds, question]) => ({ requestId: crypto.randomUUID(), name, input: { seconds, question } }))

const projection = tracked(TaskState.projection, TaskState.TaskState)

const run = ({ input, requestId, taskId: known }: Job) => {
  const update = (fields: Partial<Job>) =>
    Atom.update(jobsAtom, (jobs) => jobs.map((job) => job.requestId === requestId ? { ...job, ...fields } : job))
  const show = (state: TaskState.TaskState) => Atom.update(runningAtom, (all) => ({ ...all, [requestId]: state }))

  return Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    const taskId = known ?? (yield* bridge.start({ taskType: "demo.job", input, clientRequestId: requestId })).taskId
    yield* update({ taskId })
    yield* Effect.addFinalizer((exit) =>
      Exit.isInterrupted(exit) ? Effect.void : Effect.ignore(Projection.clear(taskId, projection))
    )
    yield* update({ ended: yield* follow(taskId, projection, { transports: ["mux", "sse", "poll"] }, show) })
  }).pipe(
    Effect.scoped,
    Effect.catchAll((error) =>
      update({ ended: { status: "Failed", failure: { code: error._tag, message: explain(error), retryable: true } } })
    ),
    Effect.zipRight(Atom.update(runningAtom, (all) => Record.remove(all, requestId)))
  )
}

export const jobWorkerAtom = workerAtom(jobsAtom, (job) => job.ended === undefined, run)
