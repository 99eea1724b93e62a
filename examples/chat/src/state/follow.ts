/** Follows a task as a durable projection, and keeps the side panel told. */
import { Atom } from "@effect-atom/atom-react"
import { type ConnectionState, Projection, type TaskBridgeError, TaskState } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { untilUnblocked } from "./network.js"
import type { Services } from "./runtime.js"

export type FollowError = TaskBridgeError.TaskBridgeError | Projection.ProjectionError

/** The link of each task that is being followed. */
export const linksAtom = Atom.keepAlive(Atom.make<Readonly<Record<string, ConnectionState>>>({}))

/** The id of the latest event that the page has taken in. */
export const cursorAtom = Atom.keepAlive(Atom.make<string | undefined>(undefined))

/** A projection's state, with the id of the last event in it. */
export interface Tracked<S> {
  readonly state: S
  readonly cursor?: string | undefined
}

export const tracked = <S>(
  { fold, initial, name }: Projection.Projection<S>,
  schema: Schema.Schema<S>
): Projection.Projection<Tracked<S>> => ({
  name: `chat/${name}`,
  schema: Schema.Struct({ state: schema, cursor: Schema.optional(Schema.String) }),
  initial: { state: initial },
  fold: ({ state }, event) => ({ state: fold(state, event), cursor: event.eventId })
})

/** Shows each state, the stored one first, and gives the last. */
export const follow = <S extends TaskState.TaskState>(
  taskId: string,
  projection: Projection.Projection<Tracked<S>>,
  options: Projection.Options,
  show: (state: S) => Effect.Effect<void, never, Services>
): Effect.Effect<S, FollowError, Services> =>
  Effect.gen(function*() {
    const { connection, states } = yield* Projection.observation(taskId, projection, options)
    yield* Effect.addFinalizer(() => Atom.update(linksAtom, (links) => Record.remove(links, taskId)))
    yield* Effect.forkScoped(Stream.runForEach(
      connection.changes,
      (link) => Atom.update(linksAtom, (links) => ({ ...links, [taskId]: link }))
    ))
    return yield* Stream.runFoldEffect(
      Stream.interruptWhen(states, untilUnblocked),
      projection.initial.state,
      (_, { cursor, state }) => Effect.as(Effect.zipRight(Atom.set(cursorAtom, cursor), show(state)), state)
    )
  }).pipe(
    Effect.scoped,
    // After a transport was let through again, this goes on from the stored state and the top of the chain.
    Effect.repeat({ until: (state) => TaskState.isFinished(state) })
  )

/** An error in words for the person at the screen. */
export const explain = (error: FollowError): string => {
  if (error._tag === "TransportError") return "The server could not be reached."
  return error._tag === "ServerError" && (error.reason === "NotFound" || error.reason === "HistoryGone")
    ? "The server no longer knows this task. It may have been restarted."
    : error.message
}
