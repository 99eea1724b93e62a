/**
 * The real client on scripted transports. Retry, fallback, dedupe and checkpoints all run; only the network is gone.
 *
 * @example
 * const layer = Scripted.layer({
 *   events: History.ofLength("task-1", 5),
 *   ws: [[Script.send(2), Script.drop], [Script.status(403)]],
 *   sse: [[Script.replay(), Script.serve]]
 * })
 */
import type { TaskEvent } from "@effect-taskbridge/core"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Random from "effect/Random"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import * as CommandApi from "../CommandApi.js"
import { makeLayer } from "../internal/layer.js"
import type * as TaskBridge from "../TaskBridge.js"
import type { InputError } from "../TaskBridgeError.js"
import * as Transport from "../Transport.js"
import { makeCommands, type Sent } from "./commands.js"
import { type Backend, play, trouble } from "./play.js"
import { seededRandom } from "./random.js"
import * as Script from "./Script.js"

/** The client's options, none of them required, and a seed. */
export interface Options extends Partial<TaskBridge.Options> {
  /** A whole number, for Effect's `Random` and so for the jitter of retries. Default: 0. */
  readonly seed?: number | undefined
}

/** What attempts and commands have in common. */
export interface Try {
  /** Empty for a `start`. */
  readonly taskId: string
  /** The `Clock`'s time when it began, in milliseconds. */
  readonly at: number
  /** Counts from 0: for each transport and task on its own, and for all commands together. */
  readonly index: number
  readonly authorization: string | undefined
}

/** One connection attempt. */
export interface Attempt extends Try {
  readonly transport: Transport.Name
  /** The cursor that the client sent. */
  readonly lastEventId: string | undefined
  /** Set on a poll that runs beside a slow connection. Scripted runs have those only with the option `hedgeAfter`. */
  readonly isHedge?: true
}

/** One try of a command. */
export interface Command extends Try, Sent {}

/** A script for each try in turn, or a function that chooses one. Where there is none, the server is healthy. */
export type Scripts<A> = ReadonlyArray<Script.Script> | ((current: A) => Script.Script | undefined)

/** What the server holds, and what happens on the way to it. */
export interface Plan extends Readonly<Partial<Record<Transport.Name, Scripts<Attempt> | undefined>>> {
  /** The events of one task or several. `start` gives their tasks in turn; any other task is a 404. */
  readonly events?: ReadonlyArray<TaskEvent> | undefined
  /** `delay`, `status`, `drop`, `silence` and `fail` apply. A try whose steps run out is answered. */
  readonly commands?: Scripts<Command> | undefined
}

/** What the client has done so far. */
export interface Scripted {
  readonly attempts: Effect.Effect<ReadonlyArray<Attempt>>
  readonly commands: Effect.Effect<ReadonlyArray<Command>>
  /** How many connections are open now. */
  readonly open: Effect.Effect<number>
}

/** The key. */
export const Scripted: Context.Service<Scripted, Scripted> = Context.Service("@effect-taskbridge/effect4/Scripted")

const names: ReadonlyArray<Transport.Name> = ["mux", "ws", "sse", "poll"]

const choose = <A extends Try>(scripts: Scripts<A> | undefined, current: A): Script.Script | undefined =>
  typeof scripts === "function" ? scripts(current) : scripts?.[current.index]

const tryOf = ({ authorization, taskId }: Transport.Target, at: number, index: number): Try => ({
  taskId,
  at,
  index,
  authorization: authorization && Redacted.value(authorization)
})

const makeBackend = (events: ReadonlyArray<TaskEvent>): Backend => {
  const answers = new Map<string, Deferred.Deferred<void>>()
  return {
    eventsOf: (taskId) => events.filter((event) => event.taskId === taskId),
    answered: (taskId, suspendId) => {
      const key = `${taskId} ${suspendId}`
      const answer = answers.get(key) ?? Deferred.makeUnsafe<void>()
      answers.set(key, answer)
      return answer
    }
  }
}

type Services = Scripted | Transport.Transport | CommandApi.CommandApi

const make = ({ events = [], ...plan }: Plan): Context.Context<Services> => {
  const backend = makeBackend(events)
  const attempts: Array<Attempt> = []
  const commands: Array<Command> = []
  const counts = new Map<string, number>()
  let open = 0

  const connect = (transport: Transport.Name): Transport.Connect => (request) =>
    Stream.unwrap(Effect.gen(function*() {
      yield* Effect.acquireRelease(Effect.sync(() => open++), () => Effect.sync(() => open--))
      const key = `${transport} ${request.taskId}`
      const current = tryOf(request, yield* Clock.currentTimeMillis, counts.get(key) ?? 0)
      const hedge = request.hedgeAfterMillis !== undefined && { isHedge: true } as const
      const attempt = { transport, lastEventId: request.lastEventId, ...current, ...hedge }
      counts.set(key, attempt.index + 1)
      attempts.push(attempt)
      return play(transport, choose(plan[transport], attempt) ?? [Script.serve], request, backend)
    }))

  const api = makeCommands(
    [...new Set(events.map(({ taskId }) => taskId))],
    backend,
    (target, sent) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const command = { ...sent, ...tryOf(target, now, commands.length) }
        commands.push(command)
        return Effect.forEach(choose(plan.commands, command) ?? [], (step) => trouble("command", step), {
          discard: true
        })
      })
  )

  return Context.mergeAll(
    Context.make(CommandApi.CommandApi, api),
    Context.make(Scripted, {
      attempts: Effect.sync(() => [...attempts]),
      commands: Effect.sync(() => [...commands]),
      open: Effect.sync(() => open)
    }),
    ...names.map((name) => Context.make(Transport.Transport(name), { connect: connect(name), shared: name === "mux" }))
  )
}

/** Only the transports and the command API, to provide to a client Layer that your app builds itself. */
export const layerTransports = (plan: Plan): Layer.Layer<Services> => Layer.syncContext(() => make(plan))

/**
 * A whole client, with no network and a seeded `Random`. Its chain is `ws`, `sse`, `poll`, with `mux` in front
 * if the plan names it. Provide `Auth`, a store and the other services as you would to any client.
 */
export const layer = (
  plan: Plan,
  { seed = 0, transports = plan.mux ? names : names.slice(1), ...options }: Options = {}
): Layer.Layer<TaskBridge.TaskBridge | Services, InputError> =>
  makeLayer({ baseUrl: "http://taskbridge.invalid", ...options, transports }).pipe(
    Layer.provideMerge(layerTransports(plan)),
    Layer.provideMerge(Layer.sync(Random.Random, () => seededRandom(seed)))
  )
