/** One seeded case: a few nodes, clients and tasks under faults, then calm, then the referee. */
import { OwnershipPolicy } from "@effect-taskbridge/server"
import { Context, Effect, Exit, GlobalValue, Scope } from "effect"
import assert from "node:assert/strict"
import { makeLists } from "../../src/internal/lists/lists.js"
import { makeNode } from "../../src/internal/node.js"
import { resolveSettings } from "../../src/internal/settings.js"
import { Backend, leaseTimeout } from "./backend.js"
import { makeProgram, makeTypes, parkAfter } from "./programs.js"
import { judgeIndex, judgeLeftovers, judgeSummary, judgeTask } from "./referee.js"
import { Process, World } from "./world.js"

const owners = ["ann", "bob"]
const faults = ["refuse", "refuse", "loseAnswer", "loseAnswer", "late", "pause", "crashBefore", "crashAfter"]
/** The rarer a kind of call, the likelier a fault at it. */
const weights = { read: 0.5, lease: 0.5, commit: 2, append: 4, submit: 4 }
const hasEnded = (record) => record !== undefined && record.status !== "ACCEPTED" && record.status !== "RUNNING"

class Case {
  nodes = []
  tasks = []
  stormy = true
  /** What may explain a task's failure. */
  history = { nodeLost: false, stopped: false }
  broken = []
  serial = 0

  constructor(seed, counts) {
    this.world = new World(seed)
    this.dice = this.world.dice
    this.hasHook = seed % 3 === 0
    this.count = (what) => void (counts[what] = (counts[what] ?? 0) + 1)
    // With no faults at single calls, an outage is all that happens, and it must cost no worker its tasks.
    this.faultRate = this.dice.pick(0, 0.01, 0.03, 0.1)
    this.backend = new Backend(this.world, (_, kind) => this.faultFor(kind), (...commit) => this.committed(...commit))
  }

  faultFor(kind) {
    if (!this.stormy || !this.dice.chance(weights[kind] * this.faultRate)) return undefined
    const fault = this.dice.pick(...faults)
    this.count(`${fault} at ${kind}`)
    this.history.nodeLost ||= kind === "lease"
    return fault
  }

  boot(index, concurrency) {
    const { backend, dice, world } = this
    const node = this.nodes[index] = new Process(world, dice.pick(0, 0, 15))
    const replace = () => {
      if (node.dead) return
      node.dead = true
      backend.disconnect(node)
      world.after(dice.int(10, 500), () => this.boot(index, concurrency))
    }
    node.crash = () => {
      this.history.nodeLost = true
      replace()
    }
    node.stall = () => {
      this.history.nodeLost = true
      node.pause(dice.pick(200, 200, 3 * leaseTimeout))
    }
    node.stop = () => {
      if (node.api === undefined || node.stopping) return
      node.stopping = this.history.stopped = true
      node.fork(node.api.drain, () => {
        // A node that could not reach the backend leaves its tasks to their leases.
        this.history.nodeLost ||= this.faultRate > 0 || this.hadOutage
        world.after(1, replace)
      })
    }
    const onEnded = !this.hasHook ? undefined : ({ status, taskId }) =>
      Effect.flatMap(node.sleep(dice.int(0, 20)), () => {
        if (this.stormy && dice.chance(0.3)) return Effect.fail({ balance: 10n })
        this.count("onEnded")
        return Effect.sync(() => this.tasks[backend.requestIds.get(taskId)].told.push(status))
      })
    const settings = resolveSettings({ tasks: makeTypes(this.witness), onEnded, parkAfter, shutdownGrace: 200 })
    const services = backend.servicesFor(node, concurrency).pipe(
      Context.add(Scope.Scope, Effect.runSync(Scope.make())),
      Context.add(OwnershipPolicy.OwnershipPolicy, { allows: () => Effect.succeed(true) })
    )
    node.fork(Effect.provide(makeNode(settings), services), (exit) => node.api = exit.value)
  }

  /** A run that has lost its task may go on for a moment. What it does then proves nothing. */
  get witness() {
    const { backend } = this
    const check = (holds, rule) => holds || this.broken.push(rule)
    const current = (see) => (context, ...args) => {
      const { attempt, writer } = backend.records.get(context.taskId)
      const task = this.tasks[backend.requestIds.get(context.taskId)]
      if (attempt === context.attempt && writer !== null) see(task, context, ...args)
      return ++this.serial
    }
    return {
      executed: current((task, { taskId }, name, key) => {
        const note = backend.run(backend.registry.journal.find(taskId, `step:"${name}#1"`))
        check(!note?.includes("ended"), "a finished step does not run again")
        check((task.keys.get(name) ?? key) === key, "a step keeps its idempotency key")
        task.keys.set(name, key)
      }),
      received: current((task, _, name, value) => {
        const same = (task.received.get(name) ?? value) === value
        check(same || task.program.plain || task.program.type === "retried", `${name} gives a replay the same value`)
        task.received.set(name, value)
      }),
      interrupted: current((task, { attempt }) => {
        task.leaving = attempt
        task.plans.during.splice(0).forEach((plan) => plan())
      })
    }
  }

  /** Asks any node until one gives an answer, as a client does. */
  request(send, onAnswer) {
    let done = false
    const attempt = () => {
      const node = this.dice.pick(...this.nodes)
      const giveUp = this.world.after(node.dead || !node.api ? 100 : 1000, () => done || attempt())
      if (node.api === undefined) return
      node.fork(send(node.api.commands), (exit) => {
        const error = exit.cause?.error
        if (done || error?._tag === "BackendError" || error?.status === 503) return
        done = true
        giveUp()
        if (Exit.isSuccess(exit)) onAnswer?.(exit.value)
        else this.broken.push(`a request is refused: ${exit.cause}`)
      })
    }
    attempt()
  }

  start(task, index) {
    const { ending, ops, type } = task.program
    const request = { clientRequestId: `${index}`, taskType: type, input: { ops, ending }, tags: [task.owner] }
    this.request((commands) => commands.start(task, request, []), ({ taskId }) => task.taskId = taskId)
  }

  answer(task, taskId, suspendId) {
    const clientActionId = `${++this.serial}`
    const action = { clientActionId, suspendId, actionType: "yes", payload: { n: clientActionId } }
    this.request((commands) => commands.act({ owner: "manager" }, taskId, action), ({ status }) => {
      if (status === "ACCEPTED" || status === "DEDUPLICATED") task.accepted.push(clientActionId)
    })
  }

  cancel(task, taskId) {
    task.cancelled = true
    this.request((commands) => commands.cancel(task, taskId, {}))
  }

  /** Notes where a durable task stood when something befell its question, and may crash a node just then. */
  befell(what, task, record, node) {
    if (!record.durable) return
    const parking = record.writer !== null && task.leaving === record.attempt
    const moment = record.parked ? "after" : parking ? "during" : record.writer === null ? undefined : "before"
    if (moment === undefined) return
    this.count(`${what} ${moment} parking`)
    if (!this.stormy || this.faultRate === 0 || !this.dice.chance(0.5)) return
    this.count(`${what} ${moment} parking, with a crash`)
    const victim = moment === "after" ? node : task.holder
    victim.crash()
  }

  committed(before, record, node) {
    const { backend, dice, world } = this
    const { taskId } = record
    const task = this.tasks[backend.requestIds.get(taskId)]
    this.broken.push(...judgeIndex(backend, taskId))
    const [was, is] = [before.suspensions.at(-1), record.suspensions.at(-1)]
    if (record.writer !== null && record.writer !== before.writer) task.holder = node
    if (record.parked) task.plans.after.splice(0).forEach((plan) => world.after(dice.int(0, 50), plan))
    if (was?.state === "open" && is.state === "answered") this.befell("answer", task, before, node)
    if (was?.state === "open" && record.status === "CANCELLED") this.befell("cancel", task, before, node)
    if (is === undefined || is.suspendId === was?.suspendId) return

    const { events } = backend.run(backend.log.read(taskId, 0, { events: Infinity, bytes: Infinity }))
    const { reasonCode } = JSON.parse(events.at(-1)).payload
    const { fate, moment } = task.program.all.find(({ name }) => name === reasonCode)
    if (fate === "expiry") {
      world.after(Math.max(0, is.expiresAt - world.now), () => {
        const then = backend.records.get(taskId)
        if (then.suspensions.at(-1) === is) this.befell("expiry", task, then, node)
      })
      if (dice.chance(0.7)) return
    }
    let played = false
    const plan = () => {
      if (played) return
      played = true
      if (fate === "cancel") return this.cancel(task, taskId)
      for (let rivals = dice.pick(1, 1, 2); rivals > 0; rivals--) this.answer(task, taskId, is.suspendId)
    }
    task.plans[moment]?.push(plan)
    world.after(moment === "before" ? dice.int(0, parkAfter) : 1000, plan)
  }

  play() {
    const { backend, dice, world } = this
    for (let index = dice.int(1, 2); index >= 0; index--) this.boot(index, index === 2 ? 0 : dice.pick(1, 2, 8))
    this.tasks = Array.from({ length: dice.pick(1, 1, 1, 2, 3) }, () => ({
      owner: dice.pick(...owners),
      program: makeProgram(dice),
      plans: { during: [], after: [] },
      accepted: [],
      told: [],
      received: new Map(),
      keys: new Map()
    }))
    // Only a node that has had the backend for a whole timeout recovers the tasks of others.
    const longOutage = dice.chance(0.1)
    const begin = longOutage ? leaseTimeout + 100 : 0
    this.tasks.forEach((task, index) => world.after(begin + dice.int(0, 300), () => this.start(task, index)))
    if (longOutage || dice.chance(0.2)) {
      this.hadOutage = true
      world.after(begin + dice.int(0, 800), () => backend.refusesWrites = true)
    }
    if (dice.chance(0.3)) world.after(begin + dice.int(0, 1000), () => dice.pick(...this.nodes).stop())
    world.after(begin + (longOutage ? 2 * leaseTimeout : dice.int(900, 3000)), () => {
      backend.refusesWrites = false
      world.after(dice.pick(0, 0, 0, 2 * leaseTimeout), () => this.stormy = false)
    })

    const over = () =>
      this.tasks.every(({ taskId }) => hasEnded(backend.records.get(taskId))) &&
      [...backend.records.values()].every(({ owesHooks }) => !owesHooks) &&
      backend.jobs.size + backend.unqueued.size === 0 &&
      this.nodes.every(({ dead, worker }) => dead || [...worker?.held() ?? []].length === 0)
    const ended = world.run(over, 300_000)
    assert.deepEqual(this.broken, [])
    assert.equal(backend.records.size, this.tasks.length, "each start makes one task")
    const lists = makeLists({ ...backend, tasks: { authorize: () => Effect.void } })
    for (const task of this.tasks) {
      const { events } = backend.run(backend.log.read(task.taskId, 0, { events: Infinity, bytes: Infinity }))
      assert.ok(hasEnded(backend.records.get(task.taskId)), "every accepted task ends")
      const told = events.map((text) => JSON.parse(text))
      judgeTask(task, told, this.history)
      const [summary, { steps }] = [lists.status, lists.steps].map((ask) => backend.run(ask(task, task.taskId)))
      judgeSummary(summary, steps, told)
      const { status } = backend.records.get(task.taskId)
      assert.deepEqual([...new Set(task.told)], this.hasHook ? [status] : [], "onEnded is told how each task ended")
      const calm = this.faultRate === 0 && !this.hadOutage && !this.history.stopped
      assert.ok(!calm || task.told.length <= 1, "onEnded succeeds once, unless something goes wrong")
      this.count("tasks")
    }
    judgeLeftovers(backend, this.nodes.filter(({ dead, worker }) => !dead && worker), owners)
    assert.ok(ended, "everything comes to rest")
  }

  describe() {
    return [...this.backend.records.values()].map((record) => {
      const page = this.backend.run(this.backend.log.read(record.taskId, 0, { events: 100, bytes: Infinity }))
      const journal = this.backend.run(this.backend.registry.journal.read(record.taskId))
      return [JSON.stringify(record), ...page.events, ...journal].join("\n")
    }).concat(this.tasks.map(({ program: { all: _, ...program } }) => JSON.stringify(program))).join("\n\n")
  }
}

/** Plays the cases of these seeds. Gives how often each kind of thing happened, or throws with the first that fails. */
export const simulate = (first, cases) => {
  const counts = {}
  const { setInterval } = globalThis
  // Effect keeps every fiber that has not ended, and with it a whole case.
  const { roots } = GlobalValue.globalValue(Symbol.for("effect/FiberScope/Global"), () => assert.fail("No roots"))
  const others = new Set(roots)
  for (let seed = first; seed < first + cases; seed++) {
    // `Effect.never` and the memory backend set real intervals, which a killed process would never clear.
    globalThis.setInterval = () => ({ unref: () => {} })
    const played = new Case(seed, counts)
    try {
      played.play()
    } catch (error) {
      throw new Error(`Seed ${seed}: ${error.message}\n\n${played.describe()}`, { cause: error })
    } finally {
      globalThis.setInterval = setInterval
      for (const fiber of roots) if (!others.has(fiber)) roots.delete(fiber)
    }
  }
  return counts
}
