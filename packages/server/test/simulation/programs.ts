/** Random tasks, and the handlers that play them. A task's input is its program. */
import { Task } from "@effect-taskbridge/server"
import { Effect, Exit, Schedule } from "effect"

export const parkAfter = 100
/** How long a handler's finalizer takes, which keeps a task between its last wait and the commit that parks it. */
const finalizerTakes = 40

export const moments = ["before", "during", "after"]
const expiryAt = { before: parkAfter / 2, during: parkAfter + finalizerTakes / 2, after: 3 * parkAfter }

const makeQuestion = (dice) => {
  const [fate, moment] = [dice.pick("answer", "answer", "answer", "expiry", "expiry", "cancel"), dice.pick(...moments)]
  return { op: "question", fate, moment, expiresIn: fate === "expiry" ? expiryAt[moment] : 3_600_000 }
}

const makeOp = (dice, nested) => {
  switch (dice.pick("step", "step", "question", "question", "sleep", "say", nested ? "step" : "both", "race")) {
    case "step":
      return { op: "step", takes: dice.pick(0, 20, 300), failures: dice.pick(0, 0, 0, 1, 3) }
    case "question":
      return makeQuestion(dice)
    case "sleep":
      return { op: "sleep", takes: dice.pick(30, parkAfter, 400) }
    case "say":
      return { op: "say" }
    case "both":
      return { op: "both", ops: [makeOp(dice, true), makeOp(dice, true)] }
    default:
      return { op: "race", ops: [makeQuestion(dice), { op: "sleep", takes: dice.pick(50, 130, 400) }] }
  }
}

export const makeProgram = (dice) => {
  const type = dice.pick("durable", "durable", "durable", "durable", "limited", "retried", "plain", "again")
  const plain = type === "plain" || type === "again"
  const makePlainOp = () => dice.chance(0.4) ? makeQuestion(dice) : { op: "work", takes: dice.pick(0, 300, 3000) }
  const ops = Array.from({ length: dice.int(1, 3) }, () => plain ? makePlainOp() : makeOp(dice, false))
  const all = ops.flatMap(function withParts(op) {
    return [op, ...op.ops?.flatMap(withParts) ?? []]
  })
  all.forEach((op, index) => op.name = `${op.op}${index}`)
  return { type, plain, ops, all, ending: dice.pick("result", "result", "result", "result", "failure", "bigint") }
}

/** `witness` is told what the handlers do on this node. */
export const makeTypes = (witness) => {
  const play = (task, op) => {
    const { name } = op
    const receive = Effect.tap((value) => witness.received(task, name, value))
    switch (op.op) {
      case "say":
        return task.message(name)
      case "work":
        return Effect.zipRight(task.message(name), Effect.sleep(op.takes))
      case "sleep":
        return Effect.as(task.sleep(name, op.takes), "slept")
      case "question":
        return task.suspend({ reasonCode: name, allowedActions: ["yes"], expiresIn: op.expiresIn }).pipe(
          Effect.match({ onSuccess: ({ by, payload }) => `${by} ${payload.n}`, onFailure: () => "expired" }),
          receive
        )
      case "step": {
        const work = ({ attempt, idempotencyKey }) =>
          Effect.gen(function*() {
            const execution = witness.executed(task, name, idempotencyKey)
            yield* task.message(`${name} ${execution}`)
            yield* Effect.sleep(op.takes)
            return attempt > op.failures ? execution : yield* Effect.fail(execution)
          })
        const retry = Schedule.intersect(Schedule.exponential(60), Schedule.recurs(2))
        return receive(Effect.merge(task.step(name, work, { retry })))
      }
      case "both":
        return Effect.forEach(op.ops, (each) => play(task, each), { concurrency: 2 })
      default:
        return receive(Effect.race(...op.ops.map((each) => play(task, each))))
    }
  }

  const handler = ({ ending, ops }, task) =>
    Effect.gen(function*() {
      yield* Effect.addFinalizer((exit) => {
        if (!Exit.isInterrupted(exit)) return Effect.void
        witness.interrupted(task)
        return Effect.sleep(finalizerTakes)
      })
      for (const op of ops) yield* play(task, op)
      if (ending === "result") return "done"
      return yield* Effect.fail(
        ending === "bigint" ? { balance: 10n } : new Task.TaskFailure({ code: "OWN", message: "", retryable: true })
      )
    })

  return [
    Task.make({ type: "plain", handler }),
    Task.make({ type: "again", handler, maxAttempts: 3, concurrency: 1 }),
    Task.make({ type: "durable", handler, durable: true }),
    Task.make({ type: "limited", handler, durable: true, timeLimit: 600, concurrency: 1 }),
    Task.make({ type: "retried", handler, durable: true, retry: Schedule.addDelay(Schedule.once, () => 200) })
  ]
}
