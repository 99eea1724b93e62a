import type { TaskEvent } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { type CheckpointError, InputError } from "../../TaskBridgeError.js"
import type { Call } from "../call.js"
import * as Position from "../core/position.js"
import * as Storage from "../storage.js"
import type { Ledger } from "./ledger.js"

/** What committing one event means. */
interface Receipt {
  readonly ledger: Ledger
  readonly position: Position.Position
  readonly count: number
}

export const checkpointKey = (call: Call): string => call.key("checkpoint", call.taskId ?? "")

/** A client's open ledgers, so that commits and accepted actions find the checkpoint that they concern. */
export class Ledgers {
  /** Weak, so that events that are never committed cost nothing. */
  readonly receipts: WeakMap<TaskEvent.TaskEvent, Receipt> = new WeakMap()
  private readonly byKey = new Map<string, ReadonlyArray<Ledger>>()
  private readonly turns = new Map<string | Ledger, { readonly lock: Effect.Semaphore, users: number }>()

  add(ledger: Ledger): void {
    const others = this.byKey.get(ledger.key) ?? []
    if (!others.includes(ledger)) this.byKey.set(ledger.key, [...others, ledger])
  }

  remove(ledger: Ledger): void {
    const others = this.byKey.get(ledger.key)?.filter((other) => other !== ledger) ?? []
    if (others.length === 0) this.byKey.delete(ledger.key)
    else this.byKey.set(ledger.key, others)
  }

  commit(event: TaskEvent.TaskEvent): Effect.Effect<void, CheckpointError | InputError> {
    return Effect.suspend((): Effect.Effect<void, CheckpointError | InputError> => {
      const receipt = this.receipts.get(event)
      return receipt?.ledger.commit(receipt.position, receipt.count) ?? new InputError({
        reason: "Request",
        description:
          "Only an event from this client's observe with checkpoint: \"manual\" can be committed, not a copy."
      })
    })
  }

  /** Notes an accepted action in the task's checkpoint. With no checkpoint, nobody here was shown the suspension. */
  answered(call: Call, suspendId: string): Effect.Effect<void, CheckpointError> {
    const key = checkpointKey(call)
    return this.inTurn(key, () => {
      const open = this.byKey.get(key)
      if (open !== undefined) return Effect.forEach(open, (ledger) => ledger.answer(suspendId), { discard: true })
      return Effect.flatMap(
        Storage.load(call, key, Position.isCheckpoint),
        Option.match({
          onNone: () => Effect.void,
          onSome: (stored) =>
            Storage.save(call, key, { ...stored, answered: Position.addAnswer(stored.answered, suspendId) })
        })
      )
    })
  }

  /**
   * Runs one piece of work at a time: a ledger's writes, or a key's openings and answers, since noting an answer reads
   * a checkpoint and writes it back. A lock lasts only while it is in use, which saves 1 KB for each idle observation.
   */
  inTurn<A, E>(key: string | Ledger, work: () => Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.acquireUseRelease(
      Effect.sync(() => {
        const turn = this.turns.get(key) ?? { lock: Effect.unsafeMakeSemaphore(1), users: 0 }
        this.turns.set(key, turn)
        turn.users++
        return turn
      }),
      ({ lock }) => lock.withPermits(1)(Effect.suspend(work)),
      (turn) => Effect.sync(() => --turn.users === 0 && this.turns.delete(key))
    )
  }

  close(): Effect.Effect<void> {
    return Effect.suspend(() =>
      Effect.forEach([...this.byKey.values()].flat(), (ledger) => ledger.close(), { discard: true })
    )
  }
}
