/** A node's connections: each is made when it is needed, and they move to a new primary together. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { setMaxListeners } from "node:events"
import type { Address } from "./address.js"
import { connect, type Connection, type Settings } from "./connection.js"

/** A place for one connection. */
export interface Slot {
  /** Rejects at once for a moment after a failure, so that no caller's loop can spin. */
  readonly connection: () => Promise<Connection>
  /** Tells of a statement that has failed on it. */
  readonly failed: (connection: Connection, error: unknown) => void
}

export interface Connections {
  readonly slot: (options?: { readonly address?: Address | undefined } & Pick<Settings, "session">) => Slot
  /** Changes whenever a connection is made. */
  readonly generation: () => number
}

const pauseMillis = 250

const stateOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code)

/** Data, a constraint or a size: the statement is at fault, and the next one may pass. */
const isStatementsFault = (error: unknown): boolean => /^(22|23|54)...$/.test(stateOf(error))
const isReadOnly = (error: unknown): boolean => stateOf(error) === "25006"

export const makeConnections = (address: Address, patience: number): Effect.Effect<Connections, never, Scope.Scope> =>
  Effect.gen(function*() {
    const closing = new AbortController()
    setMaxListeners(0, closing.signal)
    const current = new Set<() => Connection | undefined>()
    const each = (act: (connection: Connection) => void): void =>
      [...current].flatMap((get) => get() ?? []).forEach(act)
    yield* Effect.addFinalizer(() =>
      Effect.promise(() => {
        each(({ retire }) => retire())
        // That turn lets the idle ones say goodbye.
        return new Promise<void>((resolve) => setImmediate(() => resolve(closing.abort())))
      }))
    let generation = 0
    // After a switchover the old primary may stay up, and would answer reads with what it last knew. So once writes
    // have been refused, the first connection that can write again ends all that were begun before it.
    let refusesWrites = false
    let moves = 0

    const slot: Connections["slot"] = (options) => {
      let made: Connection | undefined
      let promise: Promise<Connection> | undefined
      let refusal: { readonly error: unknown, readonly until: number } | undefined
      const refuse = (error: unknown): void => void (refusal = { error, until: performance.now() + pauseMillis })
      current.add(() => made)

      const settings = {
        address: options?.address ?? address,
        patience,
        session: options?.session,
        // The others have most likely met the same fate, and would each take as long to find out.
        onSilence: (why: Error) => each(({ destroy }) => destroy(why))
      }
      const open = async (): Promise<Connection> => {
        try {
          const movesBefore = moves
          const connection = await connect(settings, closing.signal)
          if (moves !== movesBefore) {
            connection.retire()
            return open()
          }
          if (refusesWrites && connection.writable) {
            refusesWrites = false
            moves++
            each(({ retire }) => retire())
          }
          generation++
          return made = connection
        } catch (error) {
          promise = undefined
          refuse(error)
          throw error
        }
      }

      return {
        connection: () => {
          if (made?.isOpen() === false) made = promise = undefined
          if (closing.signal.aborted) return Promise.reject(new Error("the backend is closed"))
          if (refusal !== undefined && performance.now() < refusal.until) return Promise.reject(refusal.error)
          return promise ??= open()
        },
        failed: (connection, error) => {
          if (isStatementsFault(error)) return
          if (connection === made) refuse(error)
          connection.retire()
          refusesWrites ||= isReadOnly(error)
        }
      }
    }
    return { slot, generation: () => generation }
  })
