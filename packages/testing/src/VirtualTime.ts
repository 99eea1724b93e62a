/** A clock that moves by itself: whenever every fiber waits, it jumps to the next timer. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"

interface Timer {
  readonly at: number
  readonly wake: () => void
}

const nextTurn = (run: () => void): void => void (typeof setImmediate === "function" ? setImmediate : setTimeout)(run)

/** So many rounds of tasks run in one turn of the event loop, so that a test runner's timeout can end a busy loop. */
const roundsPerTurn = 1000

class Timeline {
  now = 0
  stopped = false
  /** In the order in which they fire. */
  private readonly timers: Array<Timer> = []
  private readonly tasks = new Scheduler.PriorityBuckets()
  private planned = false

  schedule(task: Scheduler.Task, priority: number): void {
    this.tasks.scheduleTask(task, priority)
    this.plan()
  }

  sleep(millis: number): Effect.Effect<void> {
    if (millis === Infinity) return Effect.never
    return Effect.async((resume) => {
      const timer = { at: this.now + millis, wake: () => resume(Effect.void) }
      this.timers.splice(this.timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer)
      this.plan()
      return Effect.sync(() => {
        const index = this.timers.indexOf(timer)
        if (index >= 0) this.timers.splice(index, 1)
      })
    })
  }

  private plan(): void {
    if (this.planned) return
    this.planned = true
    nextTurn(() => this.turn())
  }

  // Time moves only in a turn that begins idle, so that Promises which are ready have had their say.
  private turn(): void {
    this.planned = false
    const timer = this.tasks.buckets.length === 0 && !this.stopped ? this.timers.shift() : undefined
    if (timer !== undefined) {
      this.now = timer.at
      timer.wake()
    }
    for (let round = 0; round < roundsPerTurn && this.tasks.buckets.length > 0; round++) {
      for (const [, tasks] of this.tasks.buckets.splice(0)) for (const task of tasks) task()
    }
    if (this.tasks.buckets.length > 0 || (this.timers.length > 0 && !this.stopped)) this.plan()
  }
}

const clockOf = (timeline: Timeline): Clock.Clock => {
  const millis = () => timeline.now
  const nanos = () => BigInt(Math.round(timeline.now * 1e6))
  return {
    [Clock.ClockTypeId]: Clock.ClockTypeId,
    unsafeCurrentTimeMillis: millis,
    unsafeCurrentTimeNanos: nanos,
    currentTimeMillis: Effect.sync(millis),
    currentTimeNanos: Effect.sync(nanos),
    sleep: (duration) => timeline.sleep(Duration.toMillis(duration))
  }
}

/**
 * Runs an Effect on a clock that starts at 0 and never waits. `TestClock` works with this kit too, but it must be moved
 * by hand and takes some real milliseconds for each timer. Provide Layers inside, and do no real I/O there: time would
 * run on meanwhile.
 *
 * @example
 * program.pipe(Effect.provide(Scripted.layer(plan)), VirtualTime.run, Effect.runPromise)
 */
export const run = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.suspend(() => {
    const timeline = new Timeline()
    return effect.pipe(
      Effect.withClock(clockOf(timeline)),
      Effect.withScheduler(Scheduler.make((task, priority) => timeline.schedule(task, priority))),
      Effect.ensuring(Effect.sync(() => timeline.stopped = true))
    )
  })
