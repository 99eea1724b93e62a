// Plays one script as a stream of frames.
import * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { type TaskBridgeError, TransportError } from "../TaskBridgeError.js"
import * as TaskEvent from "../TaskEvent.js"
import * as Transport from "../Transport.js"
import type { Script, Step } from "./Script.js"

type Frames = Stream.Stream<Transport.Frame, TaskBridgeError>

const heartbeatMillis = 25_000
const firstFrameMillis = 5000

const heartbeat: Frames = Stream.sync(() => ({ type: "HEARTBEAT" }))

/** One at once, and one every 25 seconds until `done` ends. */
const heartbeats = (done: Effect.Effect<void>): Frames =>
  Stream.concat(
    heartbeat,
    Stream.unwrap(Effect.timeoutOrElse(Effect.as(done, Stream.empty), {
      duration: heartbeatMillis,
      orElse: () => Effect.sync(() => heartbeats(done))
    }))
  )

export const unknownTask: Transport.Answer = { status: 404, code: "TASK_NOT_FOUND", message: "No scripted events" }

/** The steps that connections and commands have in common. The others do nothing here. */
export const trouble = (
  via: Transport.Name | "command",
  step: Step
): Effect.Effect<void, TaskBridgeError> => {
  switch (step._tag) {
    case "Delay":
      return Effect.sleep(step.millis)
    case "Silence":
      return Effect.never
    case "Drop":
      return Effect.fail(new TransportError({ reason: "Network", description: "A scripted drop" }))
    case "Status":
      return Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.fail(Transport.errorFor(via, step, now)))
    case "Fail":
      return Effect.fail(step.error)
    default:
      return Effect.void
  }
}

/** What a connection serves. */
export interface Backend {
  readonly eventsOf: (taskId: string) => ReadonlyArray<TaskEvent.TaskEvent>
  /** Is done when an action was submitted for the suspension. */
  readonly answered: (taskId: string, suspendId: string) => Deferred.Deferred<void>
}

export const play = (name: Transport.Name, script: Script, request: Transport.Request, backend: Backend): Frames => {
  const history = backend.eventsOf(request.taskId)
  let position = history.findIndex(({ eventId }) => eventId === request.lastEventId) + 1
  let heard = false
  let quietMillis = 0

  const give = (frames: ReadonlyArray<Transport.Frame>): Frames => {
    heard ||= frames.some((frame) => frame !== Transport.opened)
    quietMillis = 0
    if (frames.length === 0) request.touch()
    // The client writes to the objects that it is given.
    return Stream.fromArray(frames.map((frame) => typeof frame === "object" ? { ...frame } : frame))
  }

  const events = (from: number, to: number): Frames => {
    if (history.length === 0) return Stream.fromEffectDrain(trouble(name, { _tag: "Status", ...unknownTask }))
    position = Math.min(to, history.length)
    const part = history.slice(Math.max(from, 0), position)
    const last = history[position - 1]
    return give(
      part.length > 0
        ? part.map((event) => JSON.stringify(TaskEvent.toEnvelope(event)))
        : [{ type: "HEARTBEAT", ...last !== undefined && TaskEvent.isTerminal(last) && { finished: true } }]
    )
  }

  // A shared transport watches its own deadlines, so its script must too.
  const quietOnShared = (millis: number): Effect.Effect<void, TaskBridgeError> => {
    const left = (heard ? request.livenessMillis : Math.min(firstFrameMillis, request.livenessMillis)) - quietMillis
    quietMillis += millis
    if (millis < left) return Effect.sleep(millis)
    const reason = heard ? "Timeout" : "Mute"
    return Effect.delay(new TransportError({ reason, description: `Nothing came over ${name}` }), left)
  }

  const run = (step: Step): Frames => {
    switch (step._tag) {
      case "Send":
        return events(position, position + step.count)
      case "Replay":
        return events(position - step.count, position)
      case "Serve":
        return Stream.concat(events(position, Infinity), heartbeats(Effect.never))
      case "Frames":
        return give(step.frames)
      case "AwaitAction": {
        const last = history.slice(0, position).flatMap((event) => Option.toArray(TaskEvent.suspension(event))).at(-1)
        if (last === undefined) return Stream.empty
        return heartbeats(Deferred.await(backend.answered(request.taskId, last.suspendId)))
      }
      default:
        return Stream.fromEffectDrain(
          name === "mux" && request.livenessMillis < Infinity && (step._tag === "Delay" || step._tag === "Silence")
            ? quietOnShared(step._tag === "Delay" ? step.millis : Infinity)
            : trouble(name, step)
        )
    }
  }

  return Stream.flatMap(Stream.fromIterable(script), run)
}
