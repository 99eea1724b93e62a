// Makes the server's task types from async handlers.
import type { Contract } from "@effect-taskbridge/core"
import { Task } from "@effect-taskbridge/server"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as Stream from "effect/Stream"
import { AsyncLocalStorage } from "node:async_hooks"
import type { ContractContext, DurableContext, Ended, Retry, RunOptions, TaskDefinition } from "./api/handlers.js"
import { checkTaskOptions } from "./checks.js"
import { cross, type Crossing } from "./crossing.js"

type Inner = Task.DurableContext & Task.ContractContext<Contract>
type Outer = DurableContext & ContractContext<Contract>
type AnyHandler = (input: never, task: Outer) => unknown

const toSchedule = (retry: Retry | undefined): Schedule.Schedule<unknown> | undefined => {
  if (retry === undefined) return undefined
  const { base = "1 second", cap = "1 minute", times, when = () => true } = retry
  if (!(times >= 0)) throw new TypeError("retry needs times, as in { times: 3 }.")
  return Schedule.exponential(Duration.decode(base)).pipe(
    Schedule.union(Schedule.spaced(Duration.decode(cap))),
    Schedule.intersect(Schedule.recurs(times)),
    Schedule.whileInput(when)
  )
}

/** Which step the running code is in, so that its events belong to that step, whichever `task` it calls. */
const inside = new AsyncLocalStorage<{ readonly run: Crossing, readonly step: Crossing } | undefined>()

const describe = (method: string, name: unknown): string =>
  `task.${method}(${typeof name === "string" && method !== "message" ? JSON.stringify(name) : ""})`

const toContext = (task: Inner, run: Crossing): Outer => {
  // A callback can outlive its step, and one on a pooled connection can carry another task's.
  const here = (): Crossing => {
    const place = inside.getStore()
    return place?.run === run && !place.step.isOver() ? place.step : run
  }
  const call = (what: string, make: () => Effect.Effect<unknown, unknown>) => here().call(what, Effect.suspend(make))
  const lift = (names: ReadonlyArray<keyof Inner>, use: typeof call) =>
    Object.fromEntries(names.filter((name) => name in task).map((name) => [name, (...args: Array<never>) =>
      use(describe(name, args[0]), () => (task[name] as (...args: Array<never>) => Effect.Effect<void>)(...args))]))

  const step = (name: string, work: (step: object) => unknown, options?: { schema?: never, retry?: Retry }) =>
    call(describe("step", name), () => {
      if (typeof work !== "function") throw new TypeError(`The step "${name}" needs a function, not what one gave.`)
      const attempt = (facts: Task.Step) =>
        cross("unwind", (step) => inside.run({ run, step }, work, { ...facts, signal: step.signal }))
      return task.step(name, attempt, { ...options, retry: toSchedule(options?.retry) })
    })

  const { attachments, attempt, metadata, owner, taskId } = task
  return {
    ...lift(["progress", "message", "emit"], (_, make) => here().send(Effect.asVoid(Effect.suspend(make)))),
    ...lift(["suspend", "sleep", "ask", "fail"], call),
    taskId,
    owner,
    attempt,
    metadata,
    attachments: attachments.map((file) => ({ ...file, bytes: () => call("a file's bytes", () => file.bytes) })),
    signal: run.signal,
    step
  } as unknown as Outer
}

export const toHook = (hook: ((task: Ended) => unknown) | undefined): Task.RunOptions["onEnded"] =>
  hook && ((task) =>
    cross("freeze", ({ signal }) => hook({ ...task, events: Stream.toAsyncIterable(task.events), signal })))

const toParts = (handler: AnyHandler, options: RunOptions & { readonly durable?: boolean | undefined }) => {
  if (typeof handler !== "function") throw new TypeError("A task needs a handler: an async function.")
  checkTaskOptions(options)
  return {
    options: { ...options, retry: toSchedule(options.retry), onEnded: toHook(options.onEnded) },
    handler: (input: unknown, task: object) =>
      cross(options.durable ? "freeze" : "unwind", (run) => handler(input as never, toContext(task as Inner, run)))
  }
}

export const fromDefinition = (definition: TaskDefinition): Task.Task => {
  const { handler, options } = toParts(definition?.handler, definition)
  return Task.make({ ...options as Task.RunOptions, type: definition.type, handler })
}

export const fromContract = (contract: Contract, given: AnyHandler, runOptions: RunOptions): Task.Task => {
  const { handler, options } = toParts(given, runOptions)
  return Task.implement(contract, handler as never, options)
}
