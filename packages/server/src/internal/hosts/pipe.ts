/** A streamed answer for a host that pulls its bytes. */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import { Writable } from "node:stream"

/** The reading end, for one reader. */
export interface Outlet {
  /** Gives the next bytes, nothing at the end, or `null` if the reader must wait. */
  readonly take: () => Uint8Array | undefined | null
  /** Calls back once, when there may be something to take. */
  readonly onChange: (listener: () => void) => void
}

/** A sink that drains as it is pulled. */
export const makePipe = (): readonly [Writable, Outlet] => {
  let offered: { readonly bytes: Uint8Array, readonly taken: () => void } | undefined
  let listener = constVoid
  const changed = (): void => {
    const waiting = listener
    listener = constVoid
    waiting()
  }
  const sink = new Writable({
    writev: (parts, taken) => {
      offered = { bytes: parts.length === 1 ? parts[0]!.chunk : Buffer.concat(parts.map(({ chunk }) => chunk)), taken }
      changed()
    }
  }).on("close", changed)

  const take: Outlet["take"] = () => {
    if (sink.destroyed) return undefined
    if (offered === undefined) return null
    const { bytes, taken } = offered
    offered = undefined
    taken()
    return bytes
  }
  return [sink, { take, onChange: (given) => void (listener = given) }]
}

/** Waits for the next bytes, or for the end. */
export const pull = (outlet: Outlet): Effect.Effect<Uint8Array | undefined> =>
  Effect.async((resume) => {
    const bytes = outlet.take()
    if (bytes === null) outlet.onChange(() => resume(pull(outlet)))
    else resume(Effect.succeed(bytes))
  })
