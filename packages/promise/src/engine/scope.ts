// Runs core's procedures. A procedure says what it needs, one step at a time, and a handler does it.
import type { ControlSteps, Nested } from "@effect-taskbridge/core"
import type { Context } from "./context.js"

/** A handler for each of these steps. It answers at once, or with a Promise. */
export type Handlers<Steps> = {
  readonly [Name in keyof Steps]: Steps[Name] extends (...args: infer Args) => infer Answer
    ? (scope: Scope, ...args: Args) => [Answer] extends [void] ? unknown : Answer | Promise<Answer>
    : never
}

type AnyHandlers = Readonly<Record<string, (scope: Scope, ...args: never) => unknown>>

/** Calls `cleanUp` when the work has ended, without making a Promise of work that ends at once. */
const ensuring = <A>(work: () => A, cleanUp: () => void): A => {
  let outcome: A | undefined
  try {
    outcome = work()
    return outcome instanceof Promise ? outcome.finally(cleanUp) as A : outcome
  } finally {
    if (!(outcome instanceof Promise)) cleanUp()
  }
}

/** The lifetime of some work. Closing it stops its procedures, and lets go of all that they opened. */
export class Scope {
  closed = false
  private reason: unknown
  private readonly finalizers = new Set<() => void>()

  constructor(readonly context: Context, private readonly handlers: AnyHandlers) {}

  /** Has a function called when the scope closes, or now if it is closed. Gives the function that takes this back. */
  defer(finalizer: () => void): () => void {
    if (this.closed) finalizer()
    else this.finalizers.add(finalizer)
    return () => void this.finalizers.delete(finalizer)
  }

  /** Whoever waits in `until` or `run` gets the reason thrown. */
  close(reason?: unknown): void {
    if (this.closed) return
    this.closed = true
    this.reason = reason
    for (const finalizer of [...this.finalizers].reverse()) finalizer()
    this.finalizers.clear()
  }

  /** A scope that closes with this one, if not before. It may know further steps. */
  child(more?: AnyHandlers): Scope {
    const child = new Scope(this.context, more ? { ...this.handlers, ...more } : this.handlers)
    child.defer(this.defer(() => child.close(this.reason)))
    return child
  }

  /** A scope for work that must outlive this one. */
  detached(): Scope {
    return new Scope(this.context, this.handlers)
  }

  /** Aborts when the scope closes. */
  signal(): AbortSignal {
    const controller = new AbortController()
    this.defer(() => controller.abort())
    return controller.signal
  }

  /** Waits for a callback. `start` gives the function that cancels it. */
  wait(start: (done: () => void) => () => void): Promise<void> {
    let forget: () => void
    return new Promise<void>((done) => {
      const cancel = start(done)
      const undefer = this.defer(cancel)
      forget = () => {
        undefer()
        cancel()
      }
    }).then(() => forget())
  }

  /** Waits for some work, but no longer than the scope lasts. */
  until<A>(work: A | PromiseLike<A>): Promise<A> {
    return new Promise((resolve, reject) => {
      const undefer = this.defer(() => reject(this.reason))
      void Promise.resolve(work).then(resolve, reject).then(undefer)
    })
  }

  /** Runs a procedure to its end, or until the scope closes. */
  async run<A>(procedure: Generator<unknown, A, unknown>): Promise<A> {
    return this.until(this.drive(procedure) as A)
  }

  /**
   * Answers a procedure's steps. It gives a Promise only if a step had to be waited for, which saves most of the work
   * of writing a checkpoint to memory. If the scope closes, that Promise never settles.
   */
  drive(procedure: Nested): unknown {
    const state = this.advance(procedure, "next", undefined)
    return state instanceof Promise ? this.driveOn(procedure, state) : state.value
  }

  private async driveOn(procedure: Nested, waiting: Promise<unknown>): Promise<unknown> {
    for (;;) {
      let how: "next" | "throw" = "next"
      let answer: unknown
      try {
        answer = await waiting
      } catch (error) {
        how = "throw"
        answer = error
      }
      const state = this.advance(procedure, how, answer)
      if (!(state instanceof Promise)) return state.value
      waiting = state
    }
  }

  /** Goes on until the procedure has ended, or a step must be waited for. */
  private advance(procedure: Nested, how: "next" | "throw", answer: unknown): { value: unknown } | Promise<unknown> {
    while (!this.closed) {
      const next = procedure[how](answer)
      if (next.done) return next
      const { args, name } = next.value as { name: string, args: never }
      try {
        answer = this.handlers[name]!(this, ...args as Array<unknown> as never)
        how = "next"
        if (answer instanceof Promise) return answer
      } catch (error) {
        answer = error
        how = "throw"
      }
    }
    return new Promise(() => {})
  }
}

const inChild = (scope: Scope, work: (child: Scope) => unknown): unknown => {
  const child = scope.child()
  return ensuring(() => work(child), () => child.close())
}

export const controlHandlers: Handlers<ControlSteps> = {
  // Even for no time, so that retries with no delay cannot starve the event loop.
  sleep: (scope, millis) => scope.wait((done) => scope.context.services.clock.timer(millis, done)),
  // The Promise lets all frames of one read gather before the procedure goes on.
  wait: (_, signal) => new Promise<void>((resolve) => signal.listen(resolve)),
  race: (scope, procedures) =>
    inChild(scope, (child) => {
      const running: Array<unknown> = []
      for (const procedure of procedures) {
        const outcome = child.drive(procedure)
        if (!(outcome instanceof Promise)) return outcome
        // A loser's failure is of no interest.
        outcome.catch(() => {})
        running.push(outcome)
      }
      return Promise.race(running)
    }),
  scoped: (scope, procedure) => inChild(scope, (child) => child.drive(procedure))
}
