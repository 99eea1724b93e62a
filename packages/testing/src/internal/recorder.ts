import { type Interceptor, type TaskBridgeError, Transport } from "@effect-taskbridge/client"
import * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Stream from "effect/Stream"
import { type Entry, toFailure } from "./format.js"

type Frames = Chunk.Chunk<Transport.Frame>
type Failure = TaskBridgeError.TaskBridgeError

/** Bytes that make no frame are noted at most this often. */
const touchMillis = 1000

/** An object that is nested too deeply to be written is kept as a frame that is no event. */
const textOf = (frame: string | object): string => {
  try {
    return typeof frame === "string" ? frame : JSON.stringify(frame)
  } catch {
    return "(a frame that could not be recorded)"
  }
}

export const makeRecorder = (clock: Clock.Clock, write: (entry: Entry) => void): Interceptor.Interceptor => {
  const now = () => clock.unsafeCurrentTimeMillis()
  const since = (time: number) => Math.max(0, now() - time)
  const origin = now()
  let attempts = 0

  const transport = (connect: Transport.Connect, name: Transport.Name): Transport.Connect => (request) =>
    Stream.suspend(() => {
      const { hedgeAfterMillis: hedgeAfter, lastEventId, scrub, taskId } = request
      const attempt = attempts++
      let listeningSince = now()
      write({ type: "attempt", attempt, at: since(origin), transport: name, taskId, lastEventId, hedgeAfter })

      const writeFrames = (chunk: Frames) => {
        const frames = Array.from(chunk, (frame) => frame === Transport.opened ? null : scrub(textOf(frame)))
        write({ type: "frames", attempt, after: since(listeningSince), frames })
      }
      const writeEnd = (error?: Failure) =>
        write({ type: "end", attempt, after: since(listeningSince), error: error && toFailure(error, scrub) })
      const touch = () => {
        request.touch()
        if (since(listeningSince) < touchMillis) return
        writeFrames(Chunk.empty())
        listeningSince = now()
      }
      const pass: Channel.Channel<Frames, Frames, Failure, Failure> = Channel.readWith({
        onInput: (chunk: Frames) => {
          if (chunk.length === 0) return pass
          writeFrames(chunk)
          return Channel.flatMap(Channel.write(chunk), () => {
            listeningSince = now()
            return pass
          })
        },
        onFailure: (error: Failure) => Channel.zipRight(Channel.sync(() => writeEnd(error)), Channel.fail(error)),
        onDone: () => Channel.sync(() => writeEnd())
      })
      return Stream.pipeThroughChannel(connect({ ...request, touch }), pass)
    })

  const command = <A>(name: string, { scrub, taskId }: Transport.Target, send: Effect.Effect<A, Failure>) =>
    Effect.suspend(() => {
      const began = now()
      const at = since(origin)
      return Effect.onExit(send, (exit) =>
        Effect.sync(() => {
          const [error] = Exit.isFailure(exit) ? Cause.failures(exit.cause) : []
          const outcome = Exit.isSuccess(exit) ? { answer: exit.value } : { error: error && toFailure(error, scrub) }
          write({ type: "command", name, taskId, at, after: since(began), ...outcome } as Entry)
        }))
    })

  return {
    transport,
    commands: (api) => ({
      start: (target, request, uploads) => command("start", target, api.start(target, request, uploads)),
      submitAction: (target, request) => command("submitAction", target, api.submitAction(target, request)),
      cancel: (target, request) => command("cancel", target, api.cancel(target, request))
    })
  }
}
