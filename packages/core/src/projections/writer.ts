// When a projection is written: in the background at an interval, at once where the consumer must wait, and at the end.
import type { Failure } from "../errors/failure.js"
import { asking, type Nested, type Procedure, Signal, sleep, type StepOf, wait } from "../procedures/procedure.js"
import type { TaskEvent } from "../wire/events.js"
import type { ProjectionFields, Projector } from "./projector.js"

/** How a projection's writes are kept in order. */
export interface WriteSteps {
  /**
   * Runs it after the earlier ones, with handlers for `EntrySteps` and `SchemaSteps`. It is never cut off: a write that
   * went on unseen could land after a later one.
   */
  writeInOrder(write: Nested): unknown
}

type WriteStep = StepOf<WriteSteps>

/** Ends with the fields of a `ProjectionError`, if the run must fail with one. */
type Write = Procedure<WriteStep, ProjectionFields | undefined>

const ask = /* @__PURE__ */ asking<WriteSteps>()

/** Writes one run of a projection. A shell runs `keepWriting` beside it, gives `fold` each chunk, and runs `close`. */
export class ProjectionWriter<S> {
  private dirty = false
  private readonly changed = new Signal()

  constructor(
    private readonly name: string,
    private readonly projector: Projector<S>,
    private readonly interval: number
  ) {}

  /** Folds a chunk. Gives the write that the consumer must wait for before it gets the state, if there is one. */
  fold(events: Iterable<TaskEvent>): Write | undefined {
    const problem = this.projector.apply(events)
    if (problem !== undefined || this.projector.mustWrite || this.interval === 0) return this.write(problem)
    this.dirty = true
    this.changed.raise()
    return undefined
  }

  /** Writes each change, and rests for the interval after a write. It ends only when the run must fail. */
  *keepWriting(): Procedure<WriteStep, ProjectionFields> {
    for (;;) {
      while (!this.dirty) yield* wait(this.changed)
      const problem = yield* this.write()
      if (problem !== undefined) return problem
      yield* sleep(this.interval)
    }
  }

  /** Writes what is left. A state that lags loses nothing, so a failure is given as a warning to log. */
  *close(): Procedure<WriteStep, string | undefined> {
    const warning = (tag: string) => `TaskBridge: ${this.name} was not stored (${tag}).`
    try {
      return (yield* this.write()) === undefined ? undefined : warning("ProjectionError")
    } catch (thrown) {
      return warning((thrown as Failure)._tag)
    }
  }

  /** What came before a fold that threw is written first, so that a mended fold goes on from there. */
  private *write(foldProblem?: ProjectionFields): Write {
    return ((yield* ask("writeInOrder", this.store())) as ProjectionFields | undefined) ?? foldProblem
  }

  private *store(): Nested {
    this.dirty = false
    return yield* this.projector.write()
  }
}
