// A Context holds one value for a tag, so a second listener or interceptor would silently replace the first.
// Each therefore gets a tag of its own, under the key of its service.
import * as Context from "effect/Context"

let made = 0

export const additionalTag = <A>(service: Context.Tag<A, A>): Context.Tag<never, A> =>
  Context.GenericTag(`${service.key}/${String(made++).padStart(12, "0")}`)

/** All values of a service in the contexts, each once, in the order in which their tags were made. */
export const allOf = <A>(service: Context.Tag<A, A>, contexts: ReadonlyArray<Context.Context<never>>): Array<A> => {
  const found: Array<readonly [string, A]> = []
  for (const context of contexts) {
    for (const entry of context.unsafeMap) if (entry[0].startsWith(service.key)) found.push(entry)
  }
  return [...new Set(found.sort(([a], [b]) => a < b ? -1 : a > b ? 1 : 0).map(([, value]) => value))]
}
