/** Signals as Effects, so that finalizers run before the process ends. */
import * as Effect from "effect/Effect"
import { constants } from "node:os"
import { Stop } from "./Stop.js"

const signals = ["SIGINT", "SIGTERM", "SIGHUP"] as const

/** Under `npx`, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const echoMillis = 1000

/** Ends the process quietly, with the code that a shell gives for death by this signal. */
export const stopBy = (signal: NodeJS.Signals): Stop =>
  new Stop({ code: 128 + constants.signals[signal], message: "" })

/** Waits for a request to stop. A further one, a second or more later, ends the process at once. */
export const nextSignal: Effect.Effect<NodeJS.Signals> = Effect.async((resume) => {
  const release = () => signals.forEach((signal) => process.off(signal, listener))
  const listener = (signal: NodeJS.Signals) => {
    setTimeout(release, echoMillis).unref()
    resume(Effect.succeed(signal))
  }
  for (const signal of signals) process.on(signal, listener)
  return Effect.sync(release)
})

/** Interrupts the work at a signal, and waits for its finalizers. */
export const untilSignal = <A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E | Stop, R> =>
  Effect.raceFirst(Effect.flatMap(nextSignal, stopBy), work)
