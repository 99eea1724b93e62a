import type { ConnectionState, Observation, TaskEvent } from "@effect-taskbridge/core"
import type { CallOptions, ObserveOptions } from "./api/client.js"
import { observe } from "./engine/observe.js"
import type { Scope } from "./engine/scope.js"
import { toState } from "./toError.js"

/** Runs work on the client, and fails with the errors that users see. */
export type Caller = <A>(work: (scope: Scope) => Promise<A>, options?: CallOptions) => Promise<A>

type Result = IteratorResult<TaskEvent, undefined>

const done: Result = { done: true, value: undefined }
const none: ReadonlyArray<TaskEvent> = []

/**
 * One `for await` loop. An event is finished when the loop asks for the next. A `break` and a throw look the same from
 * here, so the event at which the loop is left is not finished.
 *
 * It is written by hand because an async generator costs several Promises for each event, and holds `return` back
 * behind a `next` that is waiting.
 */
export class EventLoop implements AsyncIterableIterator<TaskEvent> {
  /** The chunk that the loop is working through, and how much of it was handed out and is finished. */
  private chunk = none
  private handedOut = 0
  private finished = 0
  /** Tells the observation that the chunk is finished. */
  private wantMore: (() => void) | undefined
  /** The calls of `next` that wait for an event. */
  private readonly waiting: Array<(result: Result | Promise<Result>) => void> = []
  private scope: Scope | undefined
  private running: Promise<void> | undefined
  private hasEnded = false
  private wasLeft = false

  constructor(
    private readonly call: Caller,
    private readonly loops: Set<EventLoop>,
    private readonly taskId: string,
    private readonly options: ObserveOptions
  ) {}

  [Symbol.asyncIterator](): this {
    return this
  }

  next(): Promise<Result> {
    this.finished = this.handedOut
    if (this.handedOut < this.chunk.length) {
      return Promise.resolve({ done: false, value: this.chunk[this.handedOut++]! })
    }
    if (this.hasEnded || this.wasLeft) return this.end()
    this.wantMore?.()
    this.running ??= this.run()
    return new Promise((resolve) => this.waiting.push(resolve))
  }

  async return(): Promise<Result> {
    this.wasLeft = true
    this.scope?.close()
    await this.running?.catch(() => {})
    return done
  }

  /** `yield*` passes on what is thrown into its generator. */
  async throw(error: unknown): Promise<Result> {
    await this.return()
    throw error
  }

  /** For a `commit` in a loop that is not manual. Gives whether the event is of this loop's task. */
  finish(event: TaskEvent): boolean {
    this.finished = Math.max(this.finished, this.chunk.indexOf(event) + 1)
    return event.taskId === this.taskId
  }

  /** The first to ask after the end gets the error, if there was one. */
  private async end(): Promise<Result> {
    const { running, wasLeft } = this
    this.wasLeft = true
    if (!wasLeft) await running
    return done
  }

  private run(): Promise<void> {
    const running = this.call((scope) => this.follow(scope), this.options)
    void running.catch(() => {}).then(() => {
      this.hasEnded = true
      for (const resolve of this.waiting.splice(0)) resolve(this.end())
    })
    return running
  }

  private async follow(scope: Scope): Promise<void> {
    if (this.wasLeft) return
    this.scope = scope
    const onState = (state: ConnectionState) => {
      try {
        this.options.onConnection?.(toState(state))
      } catch {
        // A listener must never harm the loop.
      }
    }
    onState({ _tag: "Idle" })
    await observe(scope, this.taskId, this.options, {
      onState,
      onOpen: (observation) => scope.defer(this.opened(scope, observation)),
      deliver: (events) => this.deliver(events)
    })
  }

  private deliver(events: ReadonlyArray<TaskEvent>): Promise<void> {
    this.chunk = events
    this.handedOut = this.finished = 0
    const wanted = new Promise<void>((resolve) => this.wantMore = resolve)
    // From here on, core counts the whole chunk as finished.
    void wanted.then(() => {
      if (this.chunk === events) this.chunk = none
    })
    for (const resolve of this.waiting.splice(0)) resolve(this.next())
    return wanted
  }

  /** Gives what to do when the loop is stopped: count what it has finished of its last chunk. */
  private opened(scope: Scope, { checkpoint }: Observation): () => void {
    const isAuto = checkpoint !== undefined && this.options.checkpoint !== "manual"
    if (isAuto) this.loops.add(this)
    return () => {
      const { chunk, finished, handedOut } = this
      this.chunk = none
      this.loops.delete(this)
      if (!isAuto || chunk === none) return
      if (finished > 0) checkpoint.consumed(chunk.slice(0, finished))
      // The event at which the loop was left can still be committed.
      for (const event of chunk.slice(finished, handedOut)) {
        scope.context.state.checkpoints.commits.set(event, () => {
          scope.context.state.checkpoints.commits.set(event, () => checkpoint.write())
          checkpoint.consumed([event])
          return checkpoint.write()
        })
      }
    }
  }
}
