import { Operators, Projection, type TaskBridge, TaskState } from "@effect-taskbridge/client"
import { Decoder } from "@effect-taskbridge/protocol"
import * as Array from "effect/Array"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Api from "../types/index.js"
import { type Engine, reporting } from "./engine.js"

type Options<S> = Api.ExternalStoreOptions<S> & Partial<Api.Fold<S>>
type Folded<S> = Pick<Api.Snapshot<S>, "task" | "state">

const projectionOf = <S>(
  { fold = (state) => state, initial, persist }: Options<S>
): Projection.Projection<Folded<S>> => ({
  name: `promise/${persist?.name ?? "externalStore"}`,
  version: persist?.version,
  initial: { task: TaskState.initial, state: initial as S },
  fold: (before, event) => {
    const after = { task: TaskState.fold(before.task, event), state: fold(before.state, event) }
    return after.task === before.task && after.state === before.state ? before : after
  },
  schema: (stored: unknown) => {
    const { state, task } = stored as Folded<S>
    return Effect.all({
      task: Decoder.decode(TaskState.TaskState, task),
      state: persist?.schema ? Decoder.decode<S>(persist.schema, state) : Effect.succeed(state)
    })
  }
})

/** Like `Projection.observation`, but the state and its cursor are kept in memory, from one subscriber to the next. */
const inMemory = <S>(
  taskId: string,
  { fold, initial, name }: Projection.Projection<Folded<S>>,
  link: Api.LinkOptions
) => {
  let folded = initial
  let lastEventId: string | undefined
  const step = (events: Chunk.Chunk<Api.TaskEvent>) => {
    const before = folded
    for (const event of events) {
      try {
        folded = fold(folded, event)
      } catch (cause) {
        return new Projection.ProjectionError({ reason: "Fold", projection: name, event, cause })
      }
      lastEventId = event.eventId
    }
    return Effect.succeed(folded === before ? Chunk.empty() : Chunk.of(folded))
  }
  return (bridge: TaskBridge.TaskBridge): Effect.Effect<Omit<Projection.Observation<Folded<S>>, "upgrade">> =>
    Effect.map(bridge.observation(taskId, { ...link, lastEventId, checkpoint: "none" }), ({ events, state }) => ({
      states: Stream.concat(
        Stream.succeed(folded),
        TaskState.isFinished(folded.task) ? Stream.empty : Stream.mapChunksEffect(events, step)
      ),
      connection: state
    }))
}

export const makeExternalStore = <S>(
  engine: Engine,
  taskId: string,
  options: Options<S> = {}
): Api.ExternalStore<S> => {
  const { aggregate, fold: _fold, initial: _initial, persist, ...link } = options
  const projection = projectionOf(options)
  const open = persist ? () => Projection.observation(taskId, projection, link) : inMemory(taskId, projection, link)
  const first: Api.Snapshot<S> = { ...projection.initial, connection: { _tag: "Idle" }, error: undefined }
  const listeners = new Set<{ readonly listener: () => void }>()
  let snapshot = first
  let following: AbortController | undefined
  /** Each run begins when the one before has closed, and so has written its state. */
  let lastRun: Promise<unknown> = Promise.resolve()

  const publish = (change: Partial<Api.Snapshot<S>>) => {
    if (Object.entries(change).every(([name, value]) => Object.is(snapshot[name as keyof typeof change], value))) {
      return
    }
    snapshot = { ...snapshot, ...change }
    for (const { listener } of [...listeners]) {
      try {
        listener()
      } catch (error) {
        console.error(error)
      }
    }
  }

  const follow = (bridge: TaskBridge.TaskBridge) =>
    Effect.flatMap(open(bridge), ({ connection, states }) =>
      reporting(
        Stream.runForEach(
          Operators.aggregate(states, aggregate),
          (update) => Effect.sync(() => publish(Array.lastNonEmpty(Operators.valuesOf(update))))
        ),
        connection,
        (connection) => connection._tag !== "Idle" && publish({ connection })
      ))

  const start = () => {
    if (following !== undefined || TaskState.isFinished(snapshot.task)) return
    const { signal } = following = new AbortController()
    lastRun = lastRun.then(() => engine.run(follow, signal)).catch((error: Api.TaskBridgeError) => {
      if (signal.aborted || error.name === "AbortError") return
      following = undefined
      publish({ error })
    })
    publish({ error: undefined })
  }

  const stop = () => {
    following?.abort()
    following = undefined
  }

  return {
    subscribe: (listener) => {
      const subscription = { listener }
      listeners.add(subscription)
      start()
      return () => {
        listeners.delete(subscription)
        // StrictMode unsubscribes and subscribes again at once. The link outlasts that.
        queueMicrotask(() => listeners.size === 0 && stop())
      }
    },
    getSnapshot: () => snapshot,
    getServerSnapshot: () => first,
    retry: () => void (listeners.size > 0 && start()),
    forget: () => {
      stop()
      const cleared = lastRun.then(() => persist && engine.run(() => Projection.clear(taskId, projection)))
      lastRun = cleared.catch(() => {})
      return cleared
    }
  }
}
