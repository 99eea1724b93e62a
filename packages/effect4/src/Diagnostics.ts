/**
 * What the client is doing, as tagged notices. Listen with {@link layer}, or read `bridge.notices`.
 * Notices also go to debug logs, and are counted in metrics.
 */
import type { NoticeFields } from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Queue from "effect/Queue"
import { noticeBuffer } from "./internal/subscriptions.js"
import type { TaskBridgeError } from "./TaskBridgeError.js"

type Notices = NoticeFields<TaskBridgeError, Duration.Duration>

/** Something that happened. `taskId` is missing for a `start`; `caller` is the `Caller`'s id. */
export type Notice = {
  [Tag in keyof Notices]: Readonly<{ _tag: Tag, taskId: string | undefined, caller: string } & Notices[Tag]>;
}[keyof Notices]

/** Takes notices synchronously. It must be quick; what it throws is ignored. */
export interface Diagnostics {
  readonly report: (notice: Notice) => void
  readonly rawFrames?: boolean | undefined
}

/** The key, for one synchronous listener. Prefer {@link layer}. */
export const Diagnostics: Context.Service<Diagnostics, Diagnostics> = Context.Service(
  "@effect-taskbridge/effect4/Diagnostics"
)

let made = 0

/**
 * Runs a listener on a fiber of its own. Its failures are ignored, and when it is 1,024 notices behind, the oldest are
 * dropped. Any number of these Layers can be provided together.
 *
 * @example
 * Diagnostics.layer((notice) => notice._tag === "FellBack" ? Effect.logWarning(`now on ${notice.to}`) : Effect.void)
 */
export const layer = <R = never>(
  listener: (notice: Notice) => Effect.Effect<unknown, unknown, R>,
  options?: { readonly rawFrames?: boolean }
): Layer.Layer<never, never, R> =>
  Layer.effect(
    // A context holds one value for a key, so each listener has a key of its own under that of the service.
    Context.Service<never, Diagnostics>(`${Diagnostics.key}/${made++}`),
    Effect.gen(function*() {
      const notices = yield* Queue.make<Notice>(noticeBuffer)
      const hearNext = Effect.flatMap(Queue.take(notices), (_) => Effect.exit(Effect.suspend(() => listener(_))))
      yield* Effect.forkScoped(Effect.forever(hearNext, { disableYield: true }), { startImmediately: true })
      // A last turn for the listener, so that a program's final notices are not lost to its exit.
      yield* Effect.addFinalizer(() => Effect.yieldNow)
      return { report: (notice) => void Queue.offerUnsafe(notices, notice), rawFrames: options?.rawFrames }
    })
  )
