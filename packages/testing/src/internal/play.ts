// Plays one script as a stream of frames.
import { TaskBridgeError, TaskEvent, Transport } from "@effect-taskbridge/client"
import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { Script, Step } from "../Script.js"

type Frames = Stream.Stream<Transport.Frame, TaskBridgeError.TaskBridgeError>

const heartbeatMillis = 25_000
const firstFrameMillis = 5000

const heartbeats: Frames = Stream.map(Stream.tick(heartbeatMillis), () => ({ type: "HEARTBEAT" }))

export const unknownTask: Transport.Answer = { status: 404, code: "TASK_NOT_FOUND", message: "No scripted events" }

/** The steps that links and commands have in common. The others do nothing here. */
export const trouble = (
  via: Transport.Name | "command",
  step: Step
): Effect.Effect<void, TaskBridgeError.TaskBridgeError> => {
  switch (step._tag) {
    case "Delay":
      return Effect.sleep(step.millis)
    case "Silence":
      return Effect.never
    case "Drop":
      return Effect.fail(new TaskBridgeError.TransportError({ reason: "Network", description: "A scripted drop" }))
    case "Status":
      return Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.fail(Transport.errorFor(via, step, now)))
    case "Fail":
      return Effect.fail(step.error)
    default:
      return Effect.void
  }
}

/** What a link serves. */
export interface Backend {
  readonly eventsOf: (taskId: string) => ReadonlyArray<TaskEvent.TaskEvent>
  /** Opens when an action was submitted for the suspension. */
  readonly answered: (taskId: string, suspendId: string) => Effect.Latch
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
    return Stream.fromChunk(Chunk.unsafeFromArray(frames.map((f) => typeof f === "object" ? { ...f } : f)))
  }

  const events = (from: number, to: number): Frames => {
    if (history.length === 0) return Stream.drain(trouble(name, { _tag: "Status", ...unknownTask }))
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
  const quietOnShared = (millis: number): Effect.Effect<void, TaskBridgeError.TaskBridgeError> => {
    const left = (heard ? request.livenessMillis : Math.min(firstFrameMillis, request.livenessMillis)) - quietMillis
    quietMillis += millis
    if (millis < left) return Effect.sleep(millis)
    const reason = heard ? "Timeout" : "Mute"
    return Effect.delay(new TaskBridgeError.TransportError({ reason, description: `Nothing came over ${name}` }), left)
  }

  const run = (step: Step): Frames => {
    switch (step._tag) {
      case "Send":
        return events(position, position + step.count)
      case "Replay":
        return events(position - step.count, position)
      case "Serve":
        return Stream.concat(events(position, Infinity), heartbeats)
      case "Frames":
        return give(step.frames)
      case "AwaitAction": {
        const last = history.slice(0, position).flatMap((event) => Option.toArray(TaskEvent.suspension(event))).at(-1)
        if (last === undefined) return Stream.empty
        return Stream.interruptWhen(heartbeats, backend.answered(request.taskId, last.suspendId).await)
      }
      default:
        return Stream.drain(
          name === "mux" && request.livenessMillis < Infinity && (step._tag === "Delay" || step._tag === "Silence")
            ? quietOnShared(step._tag === "Delay" ? step.millis : Infinity)
            : trouble(name, step)
        )
    }
  }

  return Stream.flatMap(Stream.fromIterable(script), run)
}
