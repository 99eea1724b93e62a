/** Gives a command its client. */
import { Diagnostics, type TaskBridge } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import type { Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Connection } from "./flags.js"
import { untilSignal } from "./signals.js"
import { type Stop, usage } from "./Stop.js"
import { screen } from "./terminal/screen.js"
import { jsonLines } from "./terminal/text.js"
import { layerAuth } from "./token.js"
import { describeTrouble } from "./watch/describe.js"

// A synchronous listener keeps its lines in order with those of the events.
const layerTrouble = Layer.succeed(Diagnostics.Diagnostics, {
  report: (notice) => {
    const trouble = describeTrouble(notice)
    if (trouble !== undefined) screen.note(notice.taskId === undefined ? trouble : `${notice.taskId}: ${trouble}`)
  }
})

/** Runs `work` until it ends or a signal comes. Retries and fallbacks show on standard error. */
export const withClient = <A>(
  { tokenCommand, url }: Connection,
  work: Effect.Effect<A, Stop, TaskBridge.TaskBridge>,
  services: Layer.Layer<never, Stop> = Layer.empty
): Effect.Effect<A, Stop> => {
  const client = Layer.mapError(
    NodeTaskBridge.layer({ baseUrl: url, useEnvProxy: true }),
    (error) => usage(`--url: ${error.message}`)
  )
  // Building a client sends nothing. The first one only checks the URL, before `services` touch any file.
  return Effect.scoped(Layer.build(client)).pipe(
    Effect.zipRight(Effect.provide(work, Layer.provide(client, [layerAuth(tokenCommand), layerTrouble, services]))),
    untilSignal
  )
}

/** Prints the answer to a command: its status, which is one of the protocol's words, or all of it as JSON. */
export const printStatus = (
  answer: Wire.ActionResponse | Wire.CancelResponse,
  json: boolean
): Effect.Effect<void, Stop> => screen.print(json ? jsonLines([answer]) : `${answer.status}\n`)
