/** Whole durable tasks, through a server on the backend that listens on loopback. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import * as Authenticator from "../../Authenticator.js"
import * as NodeTaskServer from "../../NodeTaskServer.js"
import * as Task from "../../Task.js"
import { type Backend, gives, history, type Rules, same, type Step } from "./rule.js"

type Event = { readonly type: string, readonly payload: Record<string, unknown> }
type Work = (name: string) => Effect.Effect<string>
type Handler = (task: Task.DurableContext, work: Work) => Effect.Effect<unknown, unknown>

const post = (url: string, body: object): Step<Record<string, string>> =>
  Effect.tryPromise(async (signal) => {
    const request = { method: "POST", headers: { "content-type": "application/json" }, signal }
    return await (await fetch(url, { ...request, body: JSON.stringify(body) })).json() as Record<string, string>
  })

/** Starts a server and one task. `work` is a step that notes each of its runs and gives its name. */
const start = (first: Backend, parkAfter: Duration.DurationInput, handler: Handler) =>
  Effect.gen(function*() {
    const worked: Array<string> = []
    const type = Task.make({
      type: "check",
      durable: true,
      handler: (_, task) =>
        handler(task, (name) => task.step(name, Effect.as(Effect.sync(() => worked.push(name)), name)))
    })
    const listen = (backend: Backend) =>
      Effect.gen(function*() {
        const scope = yield* Effect.acquireRelease(Scope.make(), Scope.close)
        const { url } = yield* NodeTaskServer.make({ tasks: [type], port: 0, parkAfter, shutdownGrace: 0 }).pipe(
          Effect.provide(Context.merge(backend.services, yield* Layer.build(Authenticator.layerAnonymous))),
          Scope.extend(scope)
        )
        return { backend, url: `${url}/api/v1/tasks`, stop: Scope.close(scope, Exit.void) }
      })
    let node = yield* listen(first)
    const { taskId = "" } = yield* post(node.url, { clientRequestId: "r", taskType: "check" })

    const record = Effect.suspend(() => node.backend.registry.get(taskId))
    const events = Effect.suspend(() =>
      Effect.map(history(node.backend, taskId), (all) => all.map((text) => JSON.parse(text) as Event)))
    const types = Effect.map(events, (all) => all.map(({ type }) => type.replace("TASK_", "")).join(" "))
    const question = Effect.map(events, (all) => all.find(({ type }) => type === "TASK_SUSPENDED")?.payload.suspendId)
    const asked = first.eventually("Whether the task has asked", Effect.map(question, Boolean), true)
    const send = (path: string, body: object) =>
      Effect.suspend(() => Effect.map(post(`${node.url}/${taskId}/${path}`, body), ({ status }) => status))
    return {
      worked,
      parked: first.eventually("Whether the task is parked", Effect.map(record, (is) => Boolean(is?.parked)), true),
      answer: (clientActionId: string = randomUUID()) =>
        Effect.flatMap(Effect.zipRight(asked, question), (suspendId) =>
          send("actions", { suspendId, clientActionId, actionType: "yes" })),
      cancel: send("cancel", {}),
      /** A backend that does not outlast its Layer stays open. */
      restart: Effect.gen(function*() {
        const { backend, stop } = node
        yield* stop
        const { durable } = backend.settings
        node = yield* listen(durable ? yield* Effect.zipRight(backend.close, backend.another) : backend)
      }),
      ends: (story: string, payload: object) =>
        Effect.gen(function*() {
          const ended = Effect.map(record, (is) => is?.status !== "ACCEPTED" && is?.status !== "RUNNING")
          yield* first.eventually("Whether the task has ended", ended, true)
          yield* gives("The task's events", types, story)
          const last = (yield* events).at(-1)?.payload
          yield* same("The last event's payload", last, { ...last, ...payload })
        })
    }
  })

const ask = (task: Task.DurableContext, expiresIn?: Duration.DurationInput) =>
  Effect.map(task.suspend({ reasonCode: "sure", allowedActions: ["yes"], expiresIn }), ({ actionType }) => actionType)

const approval: Handler = (task, work) => Effect.all([work("before"), ask(task), work("after")])
const approved = ["STARTED SUSPENDED ACTION_ACCEPTED COMPLETED", { result: ["before", "yes", "after"] }] as const

export const taskRules: Rules = {
  "a durable task goes on at an answer that comes before it is parked": (backend) =>
    Effect.gen(function*() {
      const task = yield* start(backend, "1 hour", approval)
      yield* gives("The answer", task.answer(), "ACCEPTED")
      yield* task.ends(...approved)
      yield* same("The steps that ran", task.worked, ["before", "after"])
    }),

  "a parked task wakes at its answer, repeats no step, and knows the answer again": (backend) =>
    Effect.gen(function*() {
      const task = yield* start(backend, 0, approval)
      yield* task.parked
      yield* gives("The answer", task.answer("a"), "ACCEPTED")
      yield* task.ends(...approved)
      yield* same("The steps that ran", task.worked, ["before", "after"])
      yield* gives("The same answer again", task.answer("a"), "DEDUPLICATED")
      yield* gives("Another answer", task.answer(), "REJECTED_ALREADY_RESOLVED")
    }),

  "a parked task wakes when its sleep is over, and not before": (backend) =>
    Effect.gen(function*() {
      const task = yield* start(backend, 0, (task, work) =>
        Effect.gen(function*() {
          const since = yield* task.step("time", Effect.sync(Date.now))
          yield* Effect.all([work("before"), task.sleep("nap", 300), work("after")])
          return Date.now() - since >= 300
        }))
      yield* task.ends("STARTED COMPLETED", { result: true })
      yield* same("The steps that ran", task.worked, ["before", "after"])
    }),

  "a parked task's question expires": (backend) =>
    Effect.gen(function*() {
      const task = yield* start(backend, 0, (task) => ask(task, 300))
      yield* task.ends("STARTED SUSPENDED FAILED", { code: "SUSPENSION_EXPIRED" })
      yield* gives("A late answer", task.answer(), "REJECTED_EXPIRED")
    }),

  "a parked task can be cancelled": (backend) =>
    Effect.gen(function*() {
      const task = yield* start(backend, 0, approval)
      yield* task.parked
      yield* gives("The cancel", task.cancel, "CANCELLATION_REQUESTED")
      yield* gives("A late answer", task.answer(), "REJECTED_ALREADY_RESOLVED")
      yield* task.ends("STARTED SUSPENDED CANCELLED", {})
      yield* same("The steps that ran", task.worked, ["before"])
    }),

  "a question and a sleep outlast a restart of the server": (backend) =>
    Effect.gen(function*() {
      const task = yield* start(backend, 0, (task, work) => Effect.tap(approval(task, work), task.sleep("nap", 300)))
      yield* Effect.zipRight(task.parked, task.restart)
      yield* gives("The answer", task.answer(), "ACCEPTED")
      yield* backend.eventually("The steps that ran", Effect.succeed(task.worked), ["before", "after"])
      yield* task.restart
      yield* task.ends(...approved)
    }),

  "a step that a restart cuts runs again with the same key, and the one before it does not": (backend) =>
    Effect.gen(function*() {
      const keys: Array<string> = []
      const task = yield* start(backend, 0, (task, work) =>
        Effect.zipRight(work("before"), task.step("cut", ({ idempotencyKey }) =>
          keys.push(idempotencyKey) === 1 ? Effect.never : Effect.succeed("done"))))
      yield* backend.eventually("The runs of the step", Effect.sync(() => keys.length), 1)
      yield* task.restart
      yield* task.ends("STARTED COMPLETED", { result: "done" })
      yield* same("The steps that ran, and the keys", [task.worked, keys], [["before"], [keys[0], keys[0]]])
    })
}
