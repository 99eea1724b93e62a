// The plain shell behind the Effect client's interface, so that the simulation and the field faults run on it too.
// It only carries services in and events out.
import {
  Auth,
  CheckpointStore,
  CommandApi,
  Diagnostics,
  RetryPolicy,
  TaskBridge,
  Transport
} from "@effect-taskbridge/client"
import { Failure } from "@effect-taskbridge/core"
import { Cause, Chunk, Context, Duration, Effect, Exit, Fiber, Layer, Option, Queue, Redacted, Runtime } from "effect"
import { ScheduleIntervals, Stream } from "effect"
import { toError, toFailure } from "../../client/src/internal/errors.js"
import { commit, createEngine, observe, start, submitAction } from "../src/engine.js"

const times = ["liveness", "firstFrameTimeout", "hedgeAfter", "upgradeAfter", "requestTimeout", "pollWait", "pollPause"]

const inMillis = (options) => ({
  ...options,
  ...Object.fromEntries(times.filter((_) => options[_] !== undefined).map((_) => [_, Duration.toMillis(options[_])]))
})

const redacted = (target) => ({ ...target, authorization: target.authorization && Redacted.make(target.authorization) })

/** The engine's services from Effect's. `dropping` gets the fibers that have been told to stop. */
const servicesOf = (runtime, given, clock, dropping) => {
  const find = (tag) => Option.getOrUndefined(Context.getOption(Context.merge(runtime.context, given), tag))
  const fork = (effect) => {
    const fiber = Runtime.runFork(runtime)(Effect.interruptible(effect))
    return () => {
      dropping.push(fiber)
      fiber.unsafeInterruptAsFork(fiber.id())
    }
  }
  const promised = (effect, signal?) =>
    new Promise((resolve, reject) => {
      const onFailure = (error) => reject(toFailure(error))
      const stop = fork(Effect.match(effect, { onSuccess: resolve, onFailure }))
      signal?.addEventListener("abort", stop)
    })

  // A connection opens once the earlier ones are gone, and in the order of the asking.
  const inTurn = Effect.unsafeMakeSemaphore(1).withPermits(1)
  const transportOf = (own) => ({
    shared: own.shared,
    connect: (request, inbox) => {
      const offer = (frames) =>
        Effect.async((resume) => {
          const step = inbox.offer([...frames]).next()
          if (step.done) resume(Effect.void)
          else step.value.args[0].listen(() => resume(Effect.void))
        })
      return fork(inTurn(Fiber.awaitAll(dropping.splice(0))).pipe(
        Effect.zipRight(Stream.runForEachChunk(own.connect(redacted(request)), offer)),
        Effect.match({ onSuccess: () => inbox.end(), onFailure: (error) => inbox.end(toFailure(error)) })
      ))
    }
  })

  const [auth, store, commands, diagnostics, policy] = [
    Auth.Auth,
    CheckpointStore.CheckpointStore,
    CommandApi.CommandApi,
    Diagnostics.Diagnostics,
    RetryPolicy.RetryPolicy
  ].map(find)
  let scheduleState
  return {
    clock: {
      now: () => clock.unsafeCurrentTimeMillis(),
      date: () => clock.unsafeCurrentTimeMillis(),
      timer: (millis, done) => fork(Effect.map(Effect.sleep(millis), done))
    },
    transports: Object.fromEntries(["mux", "ws", "sse", "poll"].map((name) => {
      const own = find(Transport.Transport(name))
      return [name, own && transportOf(own)]
    })),
    report: (notice) =>
      diagnostics?.report({
        ...notice,
        ..."error" in notice && { error: toError(notice.error) },
        ..."delay" in notice && { delay: Duration.millis(notice.delay) }
      }),
    warn: () => {},
    ...auth && {
      authorization: (forceRefresh) =>
        promised(Effect.map(auth.header({ caller: { id: "" }, forceRefresh }), (_) => _ && Redacted.value(_)))
    },
    ...store && {
      store: {
        load: (key) => promised(Effect.map(store.load(key), Option.getOrUndefined)),
        save: (key, text) => promised(store.save(key, text)),
        clear: (key) => promised(store.clear(key)),
        writeInterval: store.writeInterval === undefined ? undefined : Duration.toMillis(store.writeInterval)
      }
    },
    ...commands && {
      sendCommand: ({ body, name }, target, uploads, signal) =>
        promised(commands[name](redacted(target), body, uploads), signal)
    },
    ...policy && {
      nextDelay: async (failure, retries) => {
        const { schedule } = policy
        const now = clock.unsafeCurrentTimeMillis()
        const step = schedule.step(now, toError(failure), retries === 0 ? schedule.initial : scheduleState)
        const [state, , decision] = await promised(step)
        scheduleState = state
        return decision._tag === "Done" ? undefined : ScheduleIntervals.start(decision.intervals) - now
      }
    }
  }
}

/** A `TaskBridge` with `observe`, `commit`, `start` and `submitAction`. */
export const asLayer = (options) =>
  Layer.scoped(
    TaskBridge.TaskBridge,
    Effect.gen(function*() {
      const given = yield* Effect.context()
      const engine = createEngine({ ...inMillis(options), useEnvProxy: false })
      const dropping = []
      const dropped = Effect.suspend(() => Fiber.awaitAll(dropping.splice(0)))
      yield* Effect.addFinalizer(() => Effect.zipRight(Effect.promise(engine.close), dropped))

      const call = (work) =>
        Effect.gen(function*() {
          const services = servicesOf(yield* Effect.runtime(), given, yield* Effect.clock, dropping)
          return yield* Effect.async((resume) => {
            const controller = new AbortController()
            const ended = engine.call(work, { services, signal: controller.signal }).then(
              (value) => resume(Effect.succeed(value)),
              (error) => resume(error instanceof Failure ? Effect.fail(toError(error)) : Effect.die(error))
            )
            return Effect.promise(() => (controller.abort(), ended))
          })
        })

      const events = (taskId, options = {}) =>
        Stream.unwrapScoped(Effect.gen(function*() {
          const exits = yield* Queue.unbounded()
          let wantMore
          const deliver = (chunk) =>
            new Promise((resolve) => {
              const take = Effect.sync(() => wantMore = resolve)
              exits.unsafeOffer(Effect.as(take, Chunk.unsafeFromArray(chunk)))
            })
          yield* call((scope) => observe(scope, taskId, inMillis(options), { deliver })).pipe(
            Effect.exit,
            Effect.flatMap(Exit.match({
              onSuccess: () => exits.offer(Effect.fail(Option.none())),
              onFailure: (cause) => exits.offer(Effect.failCause(Cause.map(cause, Option.some)))
            })),
            Effect.interruptible,
            Effect.forkScoped
          )
          return Stream.repeatEffectChunkOption(Effect.suspend(() => (wantMore?.(), Effect.flatten(exits))))
        }))

      return {
        observe: events,
        commit: (event) => call((scope) => commit(scope, event)),
        start: (request) => call((scope) => start(scope, request)),
        submitAction: (taskId, action) => call((scope) => submitAction(scope, taskId, action))
      }
    })
  )
