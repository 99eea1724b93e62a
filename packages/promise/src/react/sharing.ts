// What the hooks have in common: state that lives outside React, and that components find by their client.

/** A value that tells its listeners when it changes. */
export interface Cell<A> {
  readonly get: () => A
  readonly update: (change: Partial<A>) => void
  readonly subscribe: (listener: () => void) => () => void
}

/** React renders again whenever a snapshot is another object. */
export const keepIfEqual = <A extends object>(before: A, after: A): A => {
  for (const name in after) if (!Object.is(before[name], after[name])) return after
  return before
}

export const makeCell = <A extends object>(value: A): Cell<A> => {
  const listeners = new Set<() => void>()
  return {
    get: () => value,
    update: (change) => {
      const before = value
      value = keepIfEqual(before, { ...before, ...change })
      if (value !== before) for (const listener of [...listeners]) listener()
    },
    subscribe: (listener) => {
      listeners.add(listener)
      return () => void listeners.delete(listener)
    }
  }
}

interface Table<Key, A> {
  get(key: Key): A | undefined
  set(key: Key, value: A): unknown
}

export const findOrMake = <Key, A>(table: Table<Key, A>, key: Key, make: () => A): A => {
  if (table.get(key) === undefined) table.set(key, make())
  return table.get(key)!
}

/** Gives the function that finds a client's own table. A server renders without it, so requests share nothing. */
export const perClient = <A>(): (client: object) => Map<string, A> => {
  const tables = new WeakMap<object, Map<string, A>>()
  return (client) => findOrMake(tables, client, () => new Map<string, A>())
}
