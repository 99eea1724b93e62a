// A procedure is a generator that says, one step at a time, what it needs done. A shell does it and answers.

/** Something that a shell waits for. It stays raised until a procedure has waited for it, so no raise is missed. */
export class Signal {
  raised = false
  private listener: (() => void) | undefined

  raise(): void {
    const { listener } = this
    this.raised = true
    this.listener = undefined
    listener?.()
  }

  /** Calls the listener once, when the signal is raised or at once if it is. It replaces an earlier listener. */
  listen(listener: () => void): void {
    if (this.raised) listener()
    else this.listener = listener
  }
}

/** The steps that an interface lists, as data: a method's name and its arguments. The answer is what it returns. */
export type StepOf<Steps> = {
  [Name in keyof Steps]: Steps[Name] extends (...args: infer Args) => unknown
    ? { readonly name: Name, readonly args: Args }
    : never
}[keyof Steps]

/** A procedure inside a step. The shell runs it with the same handlers as the one that gave the step. */
export type Nested = Generator<unknown, unknown, unknown>

/** The steps that any procedure may give. */
export interface ControlSteps {
  sleep(millis: number): void
  wait(signal: Signal): void
  /** Runs them side by side. The first to end or throw decides, and the others are stopped. */
  race(procedures: ReadonlyArray<Nested>): unknown
  /** Runs it, and then closes the requests and sockets that it opened, however it ends. */
  scoped(procedure: Nested): unknown
}

/**
 * Gives `Step`s and ends with an `A`. A shell answers a step with `next(answer)`, or with `throw(failure)` if it
 * failed. To stop a procedure, a shell stops answering.
 */
export type Procedure<Step, A = void> = Generator<Step | StepOf<ControlSteps>, A, unknown>

type Ask<Steps> = <Name extends keyof Steps>(
  name: Name,
  ...args: Steps[Name] extends (...args: infer Args) => unknown ? Args : never
) => Generator<StepOf<Steps>, Steps[Name] extends (...args: never) => infer Answer ? Answer : never, unknown>

function* giveStep(name: unknown, ...args: Array<unknown>): Generator<unknown, unknown, unknown> {
  return yield { name, args }
}

/** The typed way to give the steps of one interface: `const text = yield* ask("load", store, key)`. */
export const asking = <Steps>(): Ask<Steps> => giveStep as Ask<Steps>

const ask = /* @__PURE__ */ asking<ControlSteps>()

export const sleep = (millis: number): Procedure<never> => ask("sleep", millis)

/** Waits for the signal, and lowers it. It can end early, so look again at what you are waiting for. */
export function* wait(signal: Signal): Procedure<never> {
  yield { name: "wait", args: [signal] }
  signal.raised = false
}

type Given<P> = P extends Generator<infer Step, unknown, unknown> ? Step : never
type Result<P> = P extends Generator<unknown, infer A, unknown> ? A : never

export const race = <All extends ReadonlyArray<Nested>>(
  ...procedures: All
): Procedure<Given<All[number]>, Result<All[number]>> => ask("race", procedures) as never

export const scoped = <Step, A>(procedure: Generator<Step, A, unknown>): Procedure<Step, A> =>
  ask("scoped", procedure) as never
