/** Time, chance and processes for one case. It all runs in one synchronous loop, so a seed gives one history. */
import { Clock, Duration, Effect, FiberRef, HashSet, Logger, Random, Runtime, Scheduler } from "effect"
import { currentTimers } from "../../src/internal/realTime.js"

const makeDice = (seed) => {
  let state = Math.imul(seed + 1, 0x9e3779b1)
  const next = () => {
    state = state + 0x6d2b79f5 | 0
    let mixed = Math.imul(state ^ state >>> 15, state | 1)
    mixed ^= mixed + Math.imul(mixed ^ mixed >>> 7, mixed | 61)
    return ((mixed ^ mixed >>> 14) >>> 0) / 2 ** 32
  }
  const int = (least, most) => least + Math.floor(next() * (most - least + 1))
  return { int, chance: (odds) => next() < odds, pick: (...items) => items[int(0, items.length - 1)] }
}

export class World {
  now = 0
  ready = []
  /** The last one is due first. */
  timers = []
  /** What the nodes have logged at the level of an error. */
  errors = []

  constructor(seed) {
    this.seed = seed
    this.dice = makeDice(seed)
  }

  after(millis, run) {
    const timer = { at: this.now + millis, run }
    this.timers.splice(this.timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer)
    return () => void (timer.run = undefined)
  }

  /** Runs until `done` holds or the time is up, and says which. */
  run(done, millis) {
    const end = this.now + millis
    for (let rounds = 0; rounds < 200_000; rounds++) {
      while (this.ready.length > 0) for (const run of this.ready.splice(0)) run()
      const timer = this.timers.at(-1)
      if (timer?.at > this.now && done()) return true
      if (!(timer?.at <= end)) return done()
      this.now = timer.at
      this.timers.pop().run?.()
    }
    throw new Error("A loop spins.")
  }
}

/** A process that can be killed or paused. Its fibers run only through `post`. */
export class Process {
  dead = false
  /** What waits for a pause to end. */
  held = undefined

  constructor(world, skew = 0) {
    this.world = world
    const now = () => world.now + skew
    const nanos = () => BigInt(world.now) * 1_000_000n
    const clock = {
      [Clock.ClockTypeId]: Clock.ClockTypeId,
      unsafeCurrentTimeMillis: now,
      unsafeCurrentTimeNanos: nanos,
      currentTimeMillis: Effect.sync(now),
      currentTimeNanos: Effect.sync(nanos),
      sleep: (duration) => this.sleep(Math.ceil(Duration.toMillis(duration)))
    }
    const logger = Logger.make(({ cause, logLevel, message }) => {
      if (logLevel._tag === "Error") world.errors.push({ cause, message: String(message) })
    })
    const timers = { after: (millis, run) => this.after(millis, run), nextTurn: (run) => this.after(0, run) }
    this.runtime = Effect.runtime().pipe(
      Effect.withClock(clock),
      Effect.withRandom(Random.fixed([0.1, 0.9, 0.5, 0.3, 0.7])),
      Effect.locally(FiberRef.currentLoggers, HashSet.make(logger)),
      Effect.locally(currentTimers, timers),
      Effect.runSync,
      Runtime.setFiberRef(Scheduler.currentScheduler, Scheduler.make((run) => world.ready.push(() => this.post(run))))
    )
  }

  post(run) {
    if (this.held) this.held.push(run)
    else if (!this.dead) run()
  }

  after(millis, run) {
    let wanted = true
    const cancel = this.world.after(millis, () => this.post(() => wanted && run()))
    return () => {
      wanted = false
      cancel()
    }
  }

  sleep(millis) {
    return Effect.async((resume) => Effect.sync(this.after(millis, () => resume(Effect.void))))
  }

  fork(effect, onExit = undefined) {
    this.post(() => Runtime.runFork(this.runtime, effect).addObserver((exit) => onExit?.(exit)))
  }

  pause(millis) {
    if (this.held) return
    this.held = []
    this.world.after(millis, () => {
      const held = this.held
      this.held = undefined
      for (const run of held) this.post(run)
    })
  }
}
