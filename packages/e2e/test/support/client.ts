import { Auth, Diagnostics, RetryPolicy, TaskBridge } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { TaskEvent } from "@effect-taskbridge/protocol"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"

/** The transports of protocol version 1. */
export const transports = ["ws", "sse", "poll"] as const

/** An `Auth` Layer with one bearer token. */
export const bearer = (token: string) => Auth.layerStatic(Redacted.make(token))

/**
 * Runs a program on a Node client with short retry delays. The program sees the notices so far. It does not poll beside
 * a slow connection unless it asks, so that a busy machine cannot change which transports it uses.
 */
export const withClient = <A, E>(
  { auth = bearer("owner"), ...options }: TaskBridge.Options & { readonly auth?: Layer.Layer<Auth.Auth> },
  program: (bridge: TaskBridge.TaskBridge, notices: ReadonlyArray<Diagnostics.Notice>) => Effect.Effect<A, E>
): Promise<A> => {
  const notices: Array<Diagnostics.Notice> = []
  const services = Layer.mergeAll(
    auth,
    Layer.succeed(Diagnostics.Diagnostics, { report: (notice) => notices.push(notice) }),
    RetryPolicy.layer({ schedule: RetryPolicy.exponential({ base: "100 millis", cap: "1 second" }) })
  )
  return Effect.flatMap(TaskBridge.TaskBridge, (bridge) => program(bridge, notices)).pipe(
    Effect.provide(Layer.provide(NodeTaskBridge.layer({ hedgeAfter: Infinity, ...options }), services)),
    Effect.runPromise
  )
}

/** All that a stream gives. */
export const collect = <A, E>(stream: Stream.Stream<A, E>) => Effect.map(Stream.runCollect(stream), Arr.fromIterable)

/** Events in short: a message as its number, any other event as its tag. */
export const outline = (events: ReadonlyArray<TaskEvent.TaskEvent>) =>
  events.map((event) => {
    const message = TaskEvent.message(event)
    return message._tag === "Some" ? Number(message.value.message) : event._tag
  })

/** The outline of a whole count to `n`. */
export const counted = (n: number) => ["TaskStarted", ...Arr.range(1, n), "TaskCompleted"]

/** The transports that gave a first frame, in order, each run of the same one named once. */
export const connected = (notices: ReadonlyArray<Diagnostics.Notice>) =>
  Arr.dedupeAdjacent(notices.flatMap((notice) => notice._tag === "Connected" ? [notice.transport] : []))

/** Each fallback as `from>to reason`. */
export const fallbacks = (notices: ReadonlyArray<Diagnostics.Notice>) =>
  notices.flatMap((notice) => notice._tag === "FellBack" ? [`${notice.from}>${notice.to} ${notice.error.reason}`] : [])
