/** Atoms that are kept in `localStorage`, and shared with the other tabs. */
import { Atom } from "@effect-atom/atom-react"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"

/** True once the browser has refused to store something. The page then goes on from memory. */
export const storageRefusedAtom: Atom.Writable<boolean> = Atom.keepAlive(Atom.make(false))

/** A write is stored before anything can react to it. Version 1 of the format is `{ version: 1, value }`. */
export const storedAtom = <A>(name: string, schema: Schema.Schema<A>, initial: A): Atom.Writable<A> => {
  const key = `taskbridge-chat/${name}`
  const decode = Schema.decodeOption(Schema.parseJson(Schema.Struct({ version: Schema.Literal(1), value: schema })))

  const load = (): A => {
    try {
      const text = localStorage.getItem(key)
      if (text === null) return initial
      const stored = decode(text)
      if (Option.isSome(stored)) return stored.value.value
      // The next write would destroy it.
      localStorage.setItem(`${key}/unreadable`, text)
    } catch {
      // The first write reports it.
    }
    return initial
  }

  return Atom.keepAlive(Atom.writable(
    (get) => {
      const onStorage = (event: StorageEvent) => event.key === key && get.setSelf(load())
      addEventListener("storage", onStorage)
      get.addFinalizer(() => removeEventListener("storage", onStorage))
      return load()
    },
    (context, value: A) => {
      try {
        localStorage.setItem(key, JSON.stringify({ version: 1, value }))
      } catch {
        context.set(storageRefusedAtom, true)
      }
      context.setSelf(value)
    }
  ))
}
