// Scripted runs on the Effect 3 kit, as plain data. Effect 4's tests hold their own runs against these, and cannot
// import Effect 3 from where they are.
import { TaskBridge } from "@effect-taskbridge/client"
import { Arbitraries, Scripted, VirtualTime } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import * as Stream from "effect/Stream"

/** Seeded plans of one task, `task-1`, whose faults a client gets through. */
export const samplePlans = (count: number, transports: ReadonlyArray<"mux" | "ws" | "sse" | "poll">) =>
  FastCheck.sample(FastCheck.tuple(Arbitraries.history(), Arbitraries.faults({ transports })), {
    seed: 4,
    numRuns: count
  }).map(([events, faults]) => ({ events, ...faults }))

/** What observing `task-1` gives, and the attempts that it takes. */
export const runOnEffect3 = (plan: Scripted.Plan, options: Scripted.Options) =>
  Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    const events = [...yield* Stream.runCollect(bridge.observe("task-1"))]
    return { events, attempts: yield* (yield* Scripted.Scripted).attempts }
  }).pipe(Effect.provide(Scripted.layer(plan, options)), VirtualTime.run, Effect.runPromise)
