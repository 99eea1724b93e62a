/**
 * What the network and the server do during one attempt, as a list of steps. A connection begins at the client's
 * cursor, and closes cleanly when its steps run out.
 *
 * @example
 * const flaky = [Script.send(2), Script.delay("3 seconds"), Script.replay(), Script.drop]
 */
import * as Duration from "effect/Duration"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import type * as Transport from "../Transport.js"

/** One thing that happens. Steps are plain data, so a failing property prints them. */
export type Step =
  | { readonly _tag: "Send" | "Replay", readonly count: number }
  | { readonly _tag: "Frames", readonly frames: ReadonlyArray<Transport.Frame> }
  | { readonly _tag: "Delay", readonly millis: number }
  | { readonly _tag: "Status" } & Transport.Answer
  | { readonly _tag: "Fail", readonly error: TaskBridgeError }
  | { readonly _tag: "Serve" | "AwaitAction" | "Silence" | "Drop" }

/** One attempt. */
export type Script = ReadonlyArray<Step>

/** The next `count` events, in one chunk. Default: all that are left. */
export const send = (count: number = Infinity): Step => ({ _tag: "Send", count })

/** The last `count` events once more, as a server that delivers at least once may. Default: all from the first. */
export const replay = (count: number = Infinity): Step => ({ _tag: "Replay", count })

/** A healthy server: all events that are left, then heartbeats if the task has not ended. */
export const serve: Step = { _tag: "Serve" }

/** These very frames in one chunk, as JSON text or objects. With none, bytes that make no frame yet. */
export const frames = (...frames: ReadonlyArray<Transport.Frame>): Step => ({ _tag: "Frames", frames })

/** A sign of life that is no event. */
export const heartbeat: Step = { _tag: "Frames", frames: [{ type: "HEARTBEAT" }] }

/** A frame that is no event. */
export const garbage = (text = "{\"type\":\"TASK_PROGR"): Step => frames(text)

/** Nothing comes for a while. */
export const delay = (duration: Duration.Input): Step => ({
  _tag: "Delay",
  millis: Duration.toMillis(duration)
})

/** Heartbeats, until the app has submitted an action for the suspension that was sent last. */
export const awaitAction: Step = { _tag: "AwaitAction" }

/** The connection stays open and nothing more comes. */
export const silence: Step = { _tag: "Silence" }

/** The connection breaks, or cannot be made. */
export const drop: Step = { _tag: "Drop" }

/**
 * An HTTP answer in place of the stream, read as the real transport reads it. A 200 stands for a login portal, and a
 * 403 on `ws` or `sse` for a proxy that blocks that transport.
 *
 * @example
 * Script.status(429, { retryAfter: "3" })
 */
export const status = (status: number, said?: Omit<Transport.Answer, "status">): Step => ({
  _tag: "Status",
  status,
  ...said
})

/** The attempt fails with this very error. */
export const fail = (error: TaskBridgeError): Step => ({ _tag: "Fail", error })
