/** The real client on a recording. In `VirtualTime` it gives the same events and notices every time, at once. */
import { CommandApi, Interceptor, type TaskBridge, TaskBridgeError, Transport } from "@effect-taskbridge/client"
import type { Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { type Entry, fromFailure } from "./internal/format.js"
import { offlineClient } from "./internal/offline.js"
import type { Recording } from "./Recording.js"
import * as Script from "./Script.js"
import * as Scripted from "./Scripted.js"

const missing = (what: string, taskId: string): TaskBridgeError.InputError =>
  new TaskBridgeError.InputError({
    reason: "Option",
    description: `The recording has no further ${what}${taskId && ` for ${taskId}`}: ` +
      "replay it with the options that it was recorded with, or record a longer run."
  })

const stepsOf = (entry: Extract<Entry, { type: "frames" | "end" }>): Script.Script => [
  ...entry.after > 0 ? [Script.delay(entry.after)] : [],
  ...entry.type === "frames"
    ? [{ _tag: "Frames", frames: entry.frames.map((frame) => frame ?? Transport.opened) } as const]
    : entry.error === undefined
    ? []
    : [Script.fail(fromFailure(entry.error))]
]

/** The attempts' scripts, by transport and task. */
const scriptsOf = (entries: ReadonlyArray<Entry>): Map<string, Array<Script.Script>> => {
  const byLink = new Map<string, Array<Script.Script>>()
  const open = new Map<number, Array<Script.Step>>()
  for (const entry of entries) {
    if (entry.type === "attempt") {
      const key = `${entry.transport} ${entry.taskId}`
      const steps: Array<Script.Step> = []
      if (byLink.get(key)?.push(steps) === undefined) byLink.set(key, [steps])
      open.set(entry.attempt, steps)
    } else if (entry.type !== "command") {
      open.get(entry.attempt)?.push(...stepsOf(entry))
      if (entry.type === "end") open.delete(entry.attempt)
    }
  }
  // The client ended these, and will again. The drop is for a shared link, which it does not watch.
  for (const steps of open.values()) steps.push(Script.delay("1 hour"), Script.drop)
  return byLink
}

/** A shared link's own timeouts are in the recording, so its script must add none. */
const asRecorded: Layer.Layer<never> = Layer.suspend(() =>
  Interceptor.layer({
    transport: (connect, name) =>
      name === "mux" ? (request) => connect({ ...request, livenessMillis: Infinity }) : connect
  })
)

const commandsOf = (entries: ReadonlyArray<Entry>): CommandApi.CommandApi => {
  const left = entries.filter((entry) => entry.type === "command").sort((a, b) => a.at - b.at)
  const next = <A>(name: keyof CommandApi.CommandApi) => ({ taskId }: Transport.Target) =>
    Effect.gen(function*() {
      const index = left.findIndex((entry) => entry.name === name && entry.taskId === taskId)
      const [entry] = index < 0 ? [] : left.splice(index, 1)
      if (entry === undefined) return yield* missing(name, taskId)
      if (entry.after > 0) yield* Effect.sleep(entry.after)
      if (entry.error !== undefined) return yield* fromFailure(entry.error)
      return entry.answer === undefined ? yield* Effect.never : entry.answer as A
    })
  return {
    start: next<Wire.StartResponse>("start"),
    submitAction: next<Wire.ActionResponse>("submitAction"),
    cancel: next<Wire.CancelResponse>("cancel")
  }
}

/** The chain in the order in which it was tried. A poll that ran only beside others comes last. */
const optionsOf = (entries: ReadonlyArray<Entry>): Scripted.Options => {
  const attempts = entries.filter((entry) => entry.type === "attempt")
  const hedges = attempts.filter(({ hedgeAfter }) => hedgeAfter !== undefined)
  const inTurn = attempts.filter(({ hedgeAfter }) => hedgeAfter === undefined)
  const used = new Set([...inTurn, ...hedges].map(({ transport }) => transport))
  return { transports: used.size > 0 ? [...used] : ["ws"], hedgeAfter: hedges[0]?.hedgeAfter }
}

/**
 * Each attempt and command gets what the recorded one got, after the same wait. The chain and the hedges are the
 * recorded ones. Give the other options that the run had, such as `strategy`. To ask for more than was recorded is an
 * `InputError`.
 */
export const layer = (
  { entries }: Recording,
  options?: Scripted.Options
): Layer.Layer<TaskBridge.TaskBridge | Scripted.Scripted, TaskBridgeError.InputError> => {
  const scripts = scriptsOf(entries)
  const script = ({ index, taskId, transport }: Scripted.Attempt): Script.Script =>
    scripts.get(`${transport} ${taskId}`)?.[index] ?? [Script.fail(missing(`${transport} attempt`, taskId))]
  const recorded = optionsOf(entries)
  return offlineClient({
    ...options,
    transports: options?.transports ?? recorded.transports,
    hedgeAfter: options?.hedgeAfter ?? recorded.hedgeAfter
  }).pipe(
    Layer.provide([Layer.sync(CommandApi.CommandApi, () => commandsOf(entries)), asRecorded]),
    Layer.provideMerge(Scripted.layerTransports({ mux: script, ws: script, sse: script, poll: script }))
  )
}
