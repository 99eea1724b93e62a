import {
  CheckpointStore,
  HttpConnector,
  TaskBridge,
  TaskEvent,
  Transport,
  WebSocketConnector
} from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"

const envelope = (id, type, payload = {}, taskId = "t") => ({
  type: `TASK_${type}`,
  taskId,
  eventId: String(id),
  createdAt: "2026-01-01T00:00:00Z",
  payload
})

export const event = (id, type, payload = {}, taskId = "t") =>
  TaskEvent.fromEnvelope(envelope(id, type, payload, taskId))

export const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i)

/** Lets the other fibers run until they wait, without moving the clock. */
export const settle = TestClock.adjust(0)

/** Runs a stream in the background, and notes each value. */
export const record = (stream) =>
  Effect.gen(function*() {
    const values = []
    const fiber = yield* Effect.forkScoped(Stream.runForEach(stream, (value) => Effect.sync(() => values.push(value))))
    yield* settle
    return { values, fiber }
  })

/** Logs that grow while they are followed, behind a transport that counts what it is asked for and what it sends. */
export const makeBackend = ({ chunkSize = Infinity } = {}) => {
  const logs = new Map()
  const logOf = (taskId) => {
    if (!logs.has(taskId)) logs.set(taskId, { frames: [], grown: Effect.unsafeMakeLatch() })
    return logs.get(taskId)
  }
  const backend = {
    requests: [],
    open: 0,
    sent: 0,
    refuse: (_request) => undefined,
    add: (taskId, type, payload = {}, overrides = {}) => {
      const { frames, grown } = logOf(taskId)
      frames.push(JSON.stringify({ ...envelope(frames.length + 1, type, payload, taskId), ...overrides }))
      grown.unsafeOpen()
    },
    say: (taskId, ...texts) => texts.forEach((message) => backend.add(taskId, "MESSAGE", { message })),
    layer: Transport.layer("ws", {
      connect: (request) =>
        Stream.suspend(() => {
          backend.requests.push(request)
          const error = backend.refuse(request)
          if (error) return Stream.fail(error)
          const { frames, grown } = logOf(request.taskId)
          let next = Number(request.lastEventId) || 0
          const read = Effect.suspend(() => {
            if (next >= frames.length) return Effect.andThen(grown.close, Effect.andThen(grown.await, read))
            const chunk = frames.slice(next, next + chunkSize)
            next += chunk.length
            backend.sent += chunk.length
            return Effect.succeed(chunk)
          })
          backend.open++
          return Stream.succeed({ type: "SUBSCRIPTION_CONFIRMED", taskId: request.taskId }).pipe(
            Stream.concat(Stream.flattenIterables(Stream.repeatEffect(read))),
            Stream.ensuring(Effect.sync(() => backend.open--))
          )
        })
    })
  }
  return backend
}

/** A store over a Map. `history` has its content after every write: each is what some crash would leave. */
export const makeStore = (initial = [], { keepHistory = false } = {}) => {
  const write = (change) =>
    Effect.suspend(() => {
      if (store.failure) return Effect.fail(store.failure)
      change()
      store.writes++
      if (keepHistory) store.history.push(new Map(store.entries))
      return Effect.void
    }).pipe((effect) => store.gate.whenOpen(effect))
  const store = {
    entries: new Map(initial),
    history: [],
    writes: 0,
    written: 0,
    failure: undefined,
    gate: Effect.unsafeMakeLatch(true),
    layer: Layer.succeed(CheckpointStore.CheckpointStore, {
      load: (key) => Effect.sync(() => Option.fromNullable(store.entries.get(key))),
      save: (key, text) =>
        write(() => {
          store.entries.set(key, text)
          store.written += text.length
        }),
      clear: (key) => write(() => store.entries.delete(key)),
      writeInterval: 0
    })
  }
  return store
}

const noNetwork = Layer.merge(
  Layer.succeed(HttpConnector.HttpConnector, { send: () => Effect.die("No request was expected") }),
  Layer.succeed(WebSocketConnector.WebSocketConnector, {})
)

/** A new client, as after a restart. */
export const client = (...layers) =>
  TaskBridge.layer({ baseUrl: "http://127.0.0.1:8000", transports: ["ws"], liveness: Infinity }).pipe(
    Layer.provide(Layer.mergeAll(noNetwork, ...layers.map((given) => given.layer ?? given)))
  )
