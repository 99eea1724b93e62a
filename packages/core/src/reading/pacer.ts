import { type Question, questionAfter } from "../tasks/question.js"
import type { TaskEvent } from "../wire/events.js"

const targetMillis = 50

/**
 * Sizes the chunks that the consumer gets. The checkpoint can only move between chunks, so a slow consumer gets small
 * ones and repeats little after a crash, while a quick one gets whole batches at no extra cost.
 */
export class Pacer {
  private size = 1

  /** Where the chunk that begins at `from` ends. */
  end(events: ReadonlyArray<TaskEvent>, from: number, hasSuspension: boolean): number {
    let end = Math.min(from + this.size, events.length)
    if (!hasSuspension) return end
    // A chunk does not end on an open question whose outcome is at hand, so that nobody is asked a settled one.
    let open: Question | undefined
    for (let i = from; i < events.length && (i < end || open !== undefined); i++) {
      const before = open
      open = questionAfter(open, events[i]!)
      if (open !== before) end = Math.max(end, i + 1)
    }
    return end
  }

  /** Takes note that the consumer spent `millis` on `count` events. */
  took(count: number, millis: number): void {
    if (millis > targetMillis) this.size = Math.ceil(count * targetMillis / millis)
    else if (millis < targetMillis / 2) this.size = Math.max(this.size, count * 2)
  }
}
