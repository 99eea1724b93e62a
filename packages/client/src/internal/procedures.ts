// Runs core's procedures as Effects: each step goes to the handler of its name.
import { Failure } from "@effect-taskbridge/core"
import type { ControlSteps, Nested, Procedure, Signal, StepOf } from "@effect-taskbridge/core"
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Stream from "effect/Stream"
import type { CheckpointError, InputError, TaskBridgeError } from "../TaskBridgeError.js"
import { toError, toFailure } from "./errors.js"

/** For the few steps that fail with a bare cause, such as a socket's error, which core then puts into words. */
export class BareCause {
  constructor(readonly cause: unknown) {}
}

/** An Effect for each of the steps. */
export type Handlers<Steps, R = never> = {
  readonly [Name in keyof Steps]: Steps[Name] extends (...args: infer Args) => infer Answer
    ? (...args: Args) => Effect.Effect<Answer, TaskBridgeError | BareCause, R>
    : never
}

type Needs<H> = {
  [Name in keyof H]: H[Name] extends (...args: never) => Effect.Effect<unknown, unknown, infer R> ? R : never
}[keyof H]

interface Step {
  readonly name: string
  readonly args: Array<unknown>
}

type Answer = Effect.Effect<unknown, TaskBridgeError | BareCause>
type Outcome = Either.Either<unknown, TaskBridgeError | BareCause>

export const awaitSignal = (signal: Signal): Effect.Effect<void> =>
  Effect.async((resume) => signal.listen(() => resume(Effect.void)))

const perform = (given: Step, handlers: object): Answer => {
  const step = given as StepOf<ControlSteps>
  switch (step.name) {
    case "sleep":
      return Effect.sleep(step.args[0])
    case "wait":
      return awaitSignal(step.args[0])
    case "scoped":
      return Effect.scoped(runNested(step.args[0], handlers))
    case "race":
      return step.args[0]
        .map((procedure) => Effect.interruptible(runNested(procedure, handlers)))
        .reduce((a, b) => Effect.raceFirst(a, b))
    default:
      return (handlers as Record<string, (...args: Array<unknown>) => Answer>)[given.name]!(...given.args)
  }
}

/** Tells a procedure how its last step went. Gives its next step, or else how it ended. */
const resume = (
  procedure: Nested,
  outcome: Outcome
): Step | Effect.Effect<unknown, TaskBridgeError> => {
  try {
    const { done, value } = outcome._tag === "Right"
      ? procedure.next(outcome.right)
      : procedure.throw(outcome.left instanceof BareCause ? outcome.left.cause : toFailure(outcome.left))
    return done ? Effect.succeed(value) : value as Step
  } catch (thrown) {
    return thrown instanceof Failure ? Effect.fail(toError(thrown)) : Effect.die(thrown)
  }
}

/** Runs a procedure that came inside a step, and so needs no other handlers than the one that gave it. */
export const runNested = (procedure: Nested, handlers: object): Effect.Effect<unknown, TaskBridgeError> => {
  const proceed = (outcome: Outcome): Effect.Effect<unknown, TaskBridgeError> => {
    const next = resume(procedure, outcome)
    return "args" in next ? Effect.flatMap(Effect.either(perform(next, handlers)), proceed) : next
  }
  return Effect.suspend(() => proceed(Either.void))
}

/** Runs a new procedure each time. It does not compile unless there is a handler for every step that can come. */
export const run = <H extends object, A>(
  procedure: () => Procedure<StepOf<NoInfer<H>>, A>,
  handlers: H
): Effect.Effect<A, TaskBridgeError, Needs<H>> =>
  Effect.suspend(() => runNested(procedure(), handlers) as Effect.Effect<A, TaskBridgeError>)

/** For a procedure that touches nothing but the store, and so can fail in these two ways alone. */
export const onStore = <A>(
  running: Effect.Effect<A, TaskBridgeError>
): Effect.Effect<A, CheckpointError | InputError> => running as Effect.Effect<A, CheckpointError | InputError>

/**
 * Runs a procedure as a Stream of what it delivers. A `deliver` step is answered only when the consumer asks for more,
 * which is the moment at which it has finished. If the procedure fails, the stream ends after `onError`.
 */
export const runAsStream = <H extends object, A>(
  procedure: Procedure<StepOf<NoInfer<H>> | { readonly name: "deliver", readonly args: [ReadonlyArray<A>] }>,
  handlers: H,
  onDeliver: (values: ReadonlyArray<A>) => void,
  onError: (error: TaskBridgeError) => void
): Stream.Stream<A> => {
  const carryOn = () => proceed(Either.void)
  const proceed = (outcome: Outcome): Channel.Channel<Chunk.Chunk<A>> => {
    const next = resume(procedure, outcome)
    if (!("args" in next)) {
      return Channel.fromEffect(Effect.match(next, { onSuccess: () => {}, onFailure: onError }))
    }
    // This step and the next come once for each event of a slow task, so they take no detour.
    if (next.name === "wait") return Channel.flatMap(Channel.fromEffect(awaitSignal(next.args[0] as Signal)), carryOn)
    if (next.name !== "deliver") {
      return Channel.flatMap(Channel.fromEffect(Effect.either(perform(next, handlers))), proceed)
    }
    const values = next.args[0] as ReadonlyArray<A>
    onDeliver(values)
    return Channel.flatMap(Channel.write(Chunk.unsafeFromArray(values)), carryOn)
  }
  return Stream.fromChannel(Channel.suspend(carryOn))
}
