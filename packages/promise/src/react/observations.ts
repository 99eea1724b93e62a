// Lets the components that show one task share one observation, which runs all of their folds.
//
// No event is kept. So a fold can join only before the first one, and a fold that comes later reads the task anew, in
// an observation that others can join in turn. A stored state has its own cursor, and so its own observation.
import type { Commands } from "../api/calls.js"
import type { TaskEvent } from "../api/events.js"
import type { ExternalStore, ExternalStoreOptions, Fold, Snapshot } from "../api/externalStore.js"
import { internalsOf } from "../internals.js"
import { findOrMake, keepIfEqual, perClient } from "./sharing.js"

export type Options = ExternalStoreOptions<unknown> & Partial<Fold<unknown>>

/** What one component sees. */
export interface Seen extends Snapshot<unknown> {
  /** The latest question, or the task's end, with what a contract has decoded of it. */
  readonly turn: TaskEvent | undefined
}

/** With `persist` this is stored, so its `turn` is as it came. */
interface Folded {
  readonly states: ReadonlyArray<unknown>
  readonly turn?: TaskEvent | undefined
}

interface Member extends Fold<unknown> {
  users: number
  /** An event has passed while nobody used it. */
  missed?: boolean
}

interface Observation {
  readonly store: ExternalStore<Folded>
  readonly members: Array<Member>
  users: number
  begun: boolean
}

const observationsOf = perClient<Set<Observation>>()
const decodedTurns = new WeakMap<TaskEvent, TaskEvent>()

const asItCame = (decoded: TaskEvent): TaskEvent => {
  const { _tag, createdAt, eventId, payload, taskId, type } = decoded
  const event = { _tag, createdAt, eventId, payload, taskId, type } as TaskEvent
  decodedTurns.set(event, decoded)
  return event
}

const stateOf = ({ states }: Folded, { initial }: Member, index: number): unknown =>
  index in states ? states[index] : initial

const open = (client: Commands, taskId: string, { persist, ...options }: Options): Observation => {
  const restore = async (found: unknown): Promise<Folded> => {
    const { decode, decodeEvent } = internalsOf(client)
    const { states, turn } = found as Folded
    return {
      states: persist?.schema && states.length > 0 ? [await decode(persist.schema, states[0])] : states,
      turn: turn && asItCame(await decodeEvent(turn))
    }
  }
  const fold = (before: Folded, event: TaskEvent): Folded => {
    observation.begun = true
    const states = observation.members.map((member, index) => {
      member.missed ||= member.users === 0 && !persist
      return member.missed ? undefined : member.fold(stateOf(before, member, index), event)
    })
    const isTurn = /^Task(Suspended|Completed|Failed)$/.test(event._tag)
    return keepIfEqual(before, {
      states: keepIfEqual(before.states, states),
      turn: isTurn ? asItCame(event) : before.turn
    })
  }
  const observation: Observation = {
    store: client.externalStore<Folded>(taskId, {
      ...options,
      initial: { states: [] },
      fold,
      persist: persist && { ...persist, name: `${options.fold ? "fold" : "task"}/${persist.name}`, schema: restore }
    }),
    members: [],
    users: 0,
    begun: false
  }
  return observation
}

/** One component's place in an observation. Making it changes nothing, so it is safe in a render. */
export interface Follower {
  readonly subscribe: (listener: () => void) => () => void
  readonly getSnapshot: () => Seen
  readonly getServerSnapshot: () => Seen
  readonly reconnect: () => void
  readonly forget: () => Promise<void>
}

/** Components whose keys are equal can share. */
export const keyOf = (taskId: string | undefined, { fold, initial, persist, ...link }: Options): string =>
  JSON.stringify([taskId, link, persist && [persist.name, persist.version, !fold]])

export const makeFollower = (client: Commands, taskId: string | undefined, options: Options): Follower => {
  const { fold, initial, persist } = options
  const key = keyOf(taskId, options)
  const own: Member | undefined = fold && { fold, initial, users: 0 }
  const first: Seen = {
    task: { status: "Pending" },
    state: initial,
    turn: undefined,
    connection: { _tag: "Idle" },
    error: undefined
  }
  let seen = first
  let joined: Observation | undefined

  const memberIn = ({ members }: Observation) =>
    own && members.find((other) => persist || (!other.missed && other.fold === fold && other.initial === initial))
  const serves = (other: Observation) => !own || memberIn(other)
  const others = () => [...observationsOf(client).get(key) ?? []]
  const find = () => joined && serves(joined) ? joined : others().find(serves)

  const subscribe = (listener: () => void) => {
    if (taskId === undefined) return () => {}
    const observation = joined = find() ?? others().find((other) => !other.begun) ?? open(client, taskId, options)
    if (own && !memberIn(observation)) observation.members.push({ ...own })
    const member = memberIn(observation)
    const table = observationsOf(client)
    const peers = findOrMake(table, key, () => new Set()).add(observation)
    const count = (change: number) => {
      observation.users += change
      if (member) member.users += change
    }
    count(1)
    const unsubscribe = observation.store.subscribe(listener)
    return () => {
      unsubscribe()
      // A component that takes this one's place in the same commit still finds the observation.
      queueMicrotask(() => {
        count(-1)
        if (observation.users === 0 && peers.delete(observation) && peers.size === 0) table.delete(key)
      })
    }
  }

  const getSnapshot = () => {
    const observation = find()
    if (observation === undefined) return seen
    const { state: folded, ...rest } = observation.store.getSnapshot()
    const member = memberIn(observation)
    return seen = keepIfEqual(seen, {
      ...rest,
      state: member ? stateOf(folded, member, observation.members.indexOf(member)) : initial,
      turn: folded.turn && decodedTurns.get(folded.turn)
    })
  }

  return {
    subscribe,
    getSnapshot,
    getServerSnapshot: () => first,
    reconnect: () => joined?.store.retry(),
    forget: async () => persist && joined?.store.forget()
  }
}
