/** As much of an event as the benchmarks read. */
export interface Event {
  readonly type: string
  readonly payload: unknown
}

export const isLast = (event: Event): boolean => event.type === "TASK_COMPLETED"

/** Checks one observation: messages that begin with 1 to `count`, each once and in order, then the completion. */
export class Tally {
  seen = 0
  private completed = false

  constructor(private readonly count: number) {}

  see(event: Event): void {
    if (this.completed) throw new Error(`${event.type} came after the completion`)
    if (event.type !== "TASK_MESSAGE" && event.type !== "TASK_DATA") {
      this.completed = isLast(event)
      return
    }
    const { data, message } = event.payload as { readonly message: string, readonly data?: { readonly n: number } }
    const number = data?.n ?? parseInt(message)
    if (number !== ++this.seen) throw new Error(`Message ${number} came in place of ${this.seen}`)
  }

  finish(): void {
    if (this.seen !== this.count) throw new Error(`${this.seen} of ${this.count} messages came`)
    if (!this.completed) throw new Error("The completion did not come")
  }
}
