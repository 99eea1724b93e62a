/**
 * A backend that nodes share: the memory backend's storage, with leases and a queue that behave as those on Redis do.
 * Every call of a node passes through `call`, where it can be late, refused or unanswered, or stop its node.
 */
import { BackendError, EventLog, Executor, Leases, MemoryBackend, TaskRegistry } from "@effect-taskbridge/server"
import { Context, Effect, Layer, Runtime, Scope } from "effect"
import { Process } from "./world.js"

export const leaseTimeout = 4000

const away = new BackendError.BackendError({ message: "Simulated" })

export class Backend {
  leases = new Map()
  unqueued = new Map()
  /** By the task's id and revision. A job whose id is there is not added again. */
  jobs = new Map()
  consumers = new Set()
  /** In the order of their creation. */
  records = new Map()
  requestIds = new Map()
  refusesWrites = false
  nodeCount = 0

  /** `faultFor(node, kind)` names what befalls a call. `onCommit` sees each commit that passes. */
  constructor(world, faultFor, onCommit) {
    Object.assign(this, { world, faultFor, onCommit })
    this.run = Runtime.runSync(new Process(world).runtime)
    const storage = this.run(Layer.buildWithScope(MemoryBackend.layer, this.run(Scope.make())))
    this.log = Context.get(storage, EventLog.EventLog)
    this.registry = Context.get(storage, TaskRegistry.TaskRegistry)
  }

  index(record, before) {
    const { taskId, writer } = record
    this.records.set(taskId, record)
    if (writer === null) this.leases.delete(taskId)
    else if (writer !== before?.writer) this.leases.set(taskId, { writer, until: this.world.now + leaseTimeout })
    if (TaskRegistry.isQueued(record)) this.unqueued.set(taskId, this.world.now + leaseTimeout)
    else this.unqueued.delete(taskId)
  }

  submit(taskId) {
    const { revision, taskType } = this.records.get(taskId)
    const id = `${taskId}-${revision}`
    if (!this.jobs.has(id)) this.jobs.set(id, { id, taskId, taskType, taker: undefined })
    this.unqueued.delete(taskId)
    this.dispatch()
  }

  dispatch() {
    for (const job of this.jobs.values()) {
      const free = job.taker === undefined ? [...this.consumers].filter((each) => each.hasRoom(job)) : []
      if (free.length > 0) this.world.dice.pick(...free).take(job)
    }
  }

  giveBack(job, delay) {
    const { taker } = job
    this.world.after(delay, () => {
      if (job.taker === taker) job.taker = undefined
      this.dispatch()
    })
  }

  /** The jobs of a dead node come back when their locks lapse. */
  disconnect(node) {
    for (const consumer of this.consumers) if (consumer.node === node) this.consumers.delete(consumer)
    for (const job of this.jobs.values()) if (job.taker === node) this.giveBack(job, leaseTimeout)
  }

  call(node, kind, effect) {
    const { dice } = this.world
    const refused = () => kind !== "read" && this.refusesWrites
    return Effect.suspend(() => {
      const fault = this.faultFor(node, kind)
      if (fault === undefined) {
        // Half of the calls are slow on their way there, and half on their way back.
        const [delay, result] = [node.sleep(dice.int(0, 5)), refused() ? Effect.fail(away) : effect]
        return dice.chance(0.5) ? Effect.zipRight(delay, result) : Effect.zipLeft(result, delay)
      }
      const lands = fault !== "refuse" && fault !== "crashBefore" && !refused()
      // After "late" the caller has given up, and the write still lands.
      if (lands && fault === "late") this.world.after(dice.int(10, 1000), () => this.run(effect))
      const value = lands && fault !== "late" ? this.run(effect) : undefined
      if (fault === "pause") node.stall()
      if (fault.startsWith("crash")) node.crash()
      return Effect.zipRight(node.sleep(1), lands && fault === "pause" ? Effect.succeed(value) : Effect.fail(away))
    })
  }

  /** The services of one node, which runs so many tasks at a time. */
  servicesFor(node, concurrency) {
    const { log, registry, world } = this
    const through = (kind, method) => (...args) => this.call(node, kind, method(...args))
    const change = (kind, apply) => (...args) => this.call(node, kind, Effect.sync(() => apply(...args)))
    const delayed = (watch) => (taskId, wake) =>
      watch(taskId, () => node.after(this.faultFor(node, "read") ? 1000 : world.dice.int(0, 5), wake))
    const place = (taskId) => [...this.records.keys()].indexOf(taskId)

    const leases = {
      timeout: leaseTimeout,
      renew: change("lease", (held) => {
        for (const [taskId, writer] of held) {
          if (this.leases.get(taskId)?.writer === writer) this.leases.get(taskId).until = world.now + leaseTimeout
        }
      }),
      takeLapsed: change("lease", () =>
        [...this.leases].filter(([, { until }]) => until <= world.now).map(([taskId, lease]) => {
          lease.until = world.now + leaseTimeout
          return [taskId, lease.writer]
        })),
      submitForgotten: change("lease", () => {
        for (const [taskId, since] of this.unqueued) if (since <= world.now) this.submit(taskId)
      })()
    }

    const serve = (worker) => {
      const running = (matches) => [...this.jobs.values()].filter((job) => job.taker === node && matches(job)).length
      const consumer = {
        node,
        hasRoom: ({ taskType }) =>
          running(() => true) < concurrency && running((job) => job.taskType === taskType) < worker.types.get(taskType),
        take: (job) => {
          job.taker = node
          node.after(1, () =>
            node.fork(worker.run(job.taskId), (exit) => {
              if (exit.value !== true) return this.giveBack(job, 500)
              this.jobs.delete(job.id)
              this.dispatch()
            }))
        }
      }
      node.worker = worker
      this.consumers.add(consumer)
      this.dispatch()
      return Effect.as(Leases.keep(leases, worker), { pause: Effect.sync(() => this.consumers.delete(consumer)) })
    }

    const append = through("append", log.append)
    const appendMany = through("append", log.batching.appendMany)
    return Context.empty().pipe(
      Context.add(EventLog.EventLog, {
        append,
        batching: this.nodeCount++ % 3 === 0 ? undefined : { insteadOf: append, appendMany },
        read: through("read", log.read),
        watch: delayed(log.watch)
      }),
      Context.add(TaskRegistry.TaskRegistry, {
        create: through("commit", (creation) =>
          Effect.tap(registry.create(creation), (record) => {
            this.requestIds.set(record.taskId, creation.clientRequestId)
            if (!this.records.has(record.taskId)) this.index(record)
          })),
        commit: through("commit", (commit) =>
          Effect.tap(registry.commit(commit), (last) => {
            if (last === undefined) return
            const before = this.records.get(commit.record.taskId)
            this.index(commit.record, before)
            this.onCommit(before, commit.record, node)
          })),
        get: through("read", registry.get),
        blob: through("read", registry.blob),
        watch: delayed(registry.watch),
        ping: Effect.void,
        journal: {
          read: through("read", registry.journal.read),
          find: through("read", registry.journal.find),
          // Ids are random, so they must not decide a tie.
          nextToWake: through("read", (limit) =>
            Effect.map(registry.journal.nextToWake(limit), (found) =>
              found.toSorted((a, b) => a[1] - b[1] || place(a[0]) - place(b[0]))))
        }
      }),
      Context.add(Executor.Executor, { submit: change("submit", (taskId) => this.submit(taskId)), serve })
    )
  }
}
