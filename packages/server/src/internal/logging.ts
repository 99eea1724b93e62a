/** Logging that cannot stop the work that it tells of. Effect's default logger throws on a BigInt, for one. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as FiberRefs from "effect/FiberRefs"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Logger from "effect/Logger"
import * as Runtime from "effect/Runtime"
import { inspect } from "node:util"

type AnyLogger = Logger.Logger<unknown, unknown>

const asText = (value: unknown): string => {
  try {
    return typeof value === "string" ? value : inspect(value, { breakLength: Infinity })
  } catch {
    return "(a value that cannot be shown)"
  }
}

const plainly = (entry: Logger.Logger.Options<unknown>): Logger.Logger.Options<unknown> => ({
  ...entry,
  message: [entry.message, ...Cause.failures(entry.cause), ...Cause.defects(entry.cause)].flat().map(asText),
  cause: Cause.empty,
  annotations: HashMap.map(entry.annotations, asText)
})

const guards = new WeakMap<AnyLogger, AnyLogger>()

const guard = (logger: AnyLogger): AnyLogger => {
  const guarded = guards.get(logger) ?? Logger.make((entry) => {
    for (const form of [() => entry, plainly]) {
      try {
        return void logger.log(form(entry))
      } catch {
        // The entry is tried once more as plain text. After that there is nowhere left to say so.
      }
    }
  })
  guards.set(logger, guarded).set(guarded, guarded)
  return guarded
}

const guardedSets = new WeakMap<HashSet.HashSet<AnyLogger>, HashSet.HashSet<AnyLogger>>()

/** Runs an Effect, and the fibers that it starts, with loggers that never throw. */
export const withSafeLoggers: <A, E, R>(self: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R> = Effect.locallyWith(
  FiberRef.currentLoggers,
  (loggers) => guardedSets.get(loggers) ?? guardedSets.set(loggers, HashSet.map(loggers, guard)).get(loggers)!
)

/** A runtime whose fibers have these annotations from the start, which saves the steps of `Effect.annotateLogs`. */
export const annotated = (
  runtime: Runtime.Runtime<never>,
  annotations: Readonly<Record<string, string>>
): Runtime.Runtime<never> => {
  let all = FiberRefs.getOrDefault(runtime.fiberRefs, FiberRef.currentLogAnnotations)
  for (const [name, value] of Object.entries(annotations)) all = HashMap.set(all, name, value)
  return Runtime.setFiberRef(runtime, FiberRef.currentLogAnnotations, all)
}
