/** Follows tasks to their ends. */
import { Diagnostics, TaskBridge, type TaskBridgeError, TaskEvent } from "@effect-taskbridge/client"
import { Questions } from "@effect-taskbridge/core"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as FiberHandle from "effect/FiberHandle"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { Connection } from "../flags.js"
import { ExitCode, fromObservation, Stop, worst } from "../Stop.js"
import { screen } from "../terminal/screen.js"
import { prompt } from "./answer.js"
import { describeAct, describeEnd } from "./describe.js"
import type { Observing } from "./options.js"
import { jsonView, liveView, plainView } from "./view.js"

/** What the command line asked for. */
export interface Watch {
  readonly connection: Connection
  readonly observing: Observing
  readonly json: boolean
  readonly lastEventId?: string | undefined
}

/** In a replay, the answer to a suspension comes right behind it, and nobody need be asked. */
const replayMillis = 200

const offerToAnswer = (watch: Watch, label: string, taskId: string, suspension: TaskEvent.Suspension) =>
  Effect.gen(function*() {
    yield* Effect.sleep(replayMillis)
    const canAsk = !watch.json && screen.canAsk && suspension.allowedActions.length > 0
    if (canAsk && (yield* prompt(label, taskId, suspension))) return
    screen.note(describeAct(watch.connection, taskId, suspension))
  })

/** Shows one task, and gives its last event. */
const followTask = (watch: Watch, label: string, taskId: string) =>
  Effect.scoped(Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    const link = { transports: watch.observing.transports, liveness: watch.observing.liveness }
    const view = watch.json ? jsonView(taskId) : screen.isLive ? liveView(label) : plainView(label)
    yield* Effect.addFinalizer(() => Effect.sync(view.close))
    const events = bridge.observe(taskId, { ...link, lastEventId: watch.lastEventId }).pipe(
      Stream.provideService(Diagnostics.Diagnostics, view)
    )
    const asking = yield* FiberHandle.make()
    const questions = new Questions()

    let latest: TaskEvent.TaskEvent | undefined
    // The checkpoint moves when this comes back for more, which is after the chunk is written.
    yield* Stream.runForEachChunk(events, (chunk) =>
      Effect.gen(function*() {
        yield* view.show(Chunk.toReadonlyArray(chunk))
        for (const event of chunk) {
          latest = event
          if (questions.see(event)) yield* FiberHandle.clear(asking)
        }
        const suspension = questions.toAsk()
        if (suspension !== undefined) yield* FiberHandle.run(asking, offerToAnswer(watch, label, taskId, suspension))
      }))
    if (latest !== undefined && TaskEvent.isTerminal(latest)) return latest

    // The cursor stood at the task's end. The exit code must still say how it ended.
    return Option.getOrUndefined(yield* Stream.runLast(bridge.observe(taskId, { ...link, checkpoint: "none" })))
  }))

/** Tells several tasks apart. On a terminal the start of a long id will do, which leaves room for the bar. */
const labelOf = (taskId: string, all: ReadonlyArray<string>): string => {
  if (all.length === 1) return ""
  const start = taskId.slice(0, 8)
  const shortens = screen.isLive && taskId.length > 16 && all.every((id) => id === taskId || !id.startsWith(start))
  return `${shortens ? start : taskId}: `
}

const verdictOn = (last: TaskEvent.TaskEvent | undefined): Stop | undefined => {
  switch (last?._tag) {
    case "TaskCompleted":
      return undefined
    case "TaskFailed":
      return new Stop({ code: ExitCode.failed, message: describeEnd(last) })
    case "TaskCancelled":
      return new Stop({ code: ExitCode.cancelled, message: describeEnd(last) })
    default:
      return new Stop({ code: ExitCode.unreachable, message: "The task has ended, but the server does not say how." })
  }
}

/**
 * Each task has a fiber of its own that writes its own chunks. A merged stream would read ahead of the output, and the
 * checkpoints with it. One task's end or error leaves the others alone; only a failed output stops them all.
 */
export const follow = (
  watch: Watch,
  taskIds: ReadonlyArray<string>
): Effect.Effect<void, Stop, TaskBridge.TaskBridge> =>
  Effect.gen(function*() {
    const codes = yield* Effect.forEach(
      taskIds,
      (taskId) =>
        followTask(watch, labelOf(taskId, taskIds), taskId).pipe(
          Effect.map(verdictOn),
          Effect.catchIf(
            (error): error is TaskBridgeError.TaskBridgeError => error._tag !== "Stop",
            (error) => Effect.succeed(fromObservation(error))
          ),
          Effect.map((stop) => {
            if (stop !== undefined) screen.complain(`${taskId}: ${stop.message}`)
            return stop?.code ?? ExitCode.completed
          })
        ),
      { concurrency: "unbounded" }
    )
    const code = worst(codes)
    if (code !== ExitCode.completed) return yield* new Stop({ code, message: "" })
  })
