/** Redis's part in finding the tasks that nobody cares for. */
import type { Leases } from "@effect-taskbridge/server"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { Connection, Reply } from "./connection.js"
import * as scripts from "./scripts/leases.js"

const tasksPerScript = 500

export const makeLeaseStore = (
  { generation, run }: Connection,
  timeout: number,
  submit: (taskId: string) => Reply<void>
): Leases.Store => {
  const renew = (leases: ReadonlyArray<Leases.Lease>): Reply<void> => run(scripts.renew, [timeout, ...leases.flat()])
  const submitForgotten: Reply<void> = Effect.gen(function*() {
    const forgotten = yield* run<Array<[string, string]>>(scripts.takeForgotten, [timeout, tasksPerScript])
    yield* Effect.forEach(forgotten, ([taskId]) => Effect.ignoreLogged(submit(taskId)), { concurrency: 16 })
    if (forgotten.length === tasksPerScript) yield* submitForgotten
  })

  return {
    timeout,
    generation,
    renew: (leases) =>
      leases.length === 0 ? renew([]) : Effect.forEach(Arr.chunksOf(leases, tasksPerScript), renew, { discard: true }),
    takeLapsed: (limit) => run<Array<Leases.Lease>>(scripts.takeLapsed, [timeout, limit]),
    submitForgotten
  }
}
