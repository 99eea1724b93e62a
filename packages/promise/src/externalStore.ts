import {
  aggregating,
  Batcher,
  type Fold,
  foldTaskState,
  initialTaskState,
  isFinished,
  isTaskState
} from "@effect-taskbridge/core"
import type * as Api from "./api/index.js"
import { decode } from "./decode.js"
import type { Scope } from "./engine/scope.js"
import type { Caller } from "./iterate.js"
import { clearStored, inMemory, stored } from "./projection.js"
import { toState } from "./toError.js"

type Options<S> = Api.ExternalStoreOptions<S> & Partial<Api.Fold<S>>
type Folded<S> = Pick<Api.Snapshot<S>, "task" | "state">

const projectionOf = <S>({ fold = (state) => state, initial, persist, ...rest }: Options<S>): Fold<Folded<S>> => ({
  "~decoding": (rest as Partial<Fold<S>>)["~decoding"],
  name: `promise/${persist?.name ?? "externalStore"}`,
  version: persist?.version,
  initial: { task: initialTaskState, state: initial as S },
  fold: (before, event) => {
    const after = { task: foldTaskState(before.task, event), state: fold(before.state, event) }
    return after.task === before.task && after.state === before.state ? before : after
  }
})

const checkWith = <S>(schema: Api.Decoder<S> | undefined) => async (found: unknown): Promise<Folded<S>> => {
  const { state, task } = found as Folded<S>
  if (!isTaskState(task)) throw new TypeError("The stored task is no TaskState.")
  return { task, state: schema ? await decode(schema, state) : state }
}

export const makeExternalStore = <S>(call: Caller, taskId: string, options: Options<S> = {}): Api.ExternalStore<S> => {
  const { aggregate = {}, fold: _fold, initial: _initial, persist, ...connection } = options
  const projection = projectionOf(options)
  const run = persist ? stored(taskId, projection, checkWith(persist.schema)) : inMemory(taskId, projection)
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

  const follow = async (scope: Scope) => {
    const { clock } = scope.context.services
    const batcher = new Batcher(aggregating<Folded<S>>(aggregate))
    let cancelTimer: (() => void) | undefined
    const release = () => {
      cancelTimer?.()
      while (batcher.due <= clock.now()) {
        for (const update of batcher.release(clock.now())) {
          publish(update._tag === "Single" ? update.value : update.values.at(-1)!)
        }
      }
      cancelTimer = clock.timer(batcher.due - clock.now(), release)
    }
    const releaseAll = () => {
      batcher.ended = true
      release()
    }
    await run(scope, connection, {
      show: (folded) => {
        batcher.add([folded], clock.now())
        release()
      },
      onState: (state) => {
        if (state._tag === "Closed") releaseAll()
        publish({ connection: toState(state) })
      }
    }).finally(releaseAll)
  }

  const start = () => {
    if (following !== undefined || isFinished(snapshot.task)) return
    const { signal } = following = new AbortController()
    lastRun = lastRun.then(() => call(follow, { signal })).catch((error: Api.TaskBridgeError) => {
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
        // StrictMode unsubscribes and subscribes again at once. The connection outlasts that.
        queueMicrotask(() => listeners.size === 0 && stop())
      }
    },
    getSnapshot: () => snapshot,
    getServerSnapshot: () => first,
    retry: () => void (listeners.size > 0 && start()),
    forget: () => {
      stop()
      const cleared = lastRun.then(() => persist && call((scope) => clearStored(scope, taskId, projection.name)))
      lastRun = cleared.catch(() => {})
      return cleared
    }
  }
}
