// The stream that `useChat` reads. What it has not taken yet can still be joined, or dropped when it is taken back.
import { type AiChunk, joinDeltas } from "@effect-taskbridge/core"

interface Entry {
  readonly chunk: AiChunk
  /** The task's step that sent it. */
  readonly step?: string | undefined
}

/** `useChat` takes this for a stop: it keeps the message, shows no error, and sends nothing by itself. */
export const stopped = (): Error => new DOMException("The answer was stopped.", "AbortError")

/**
 * Takes back chunks that the reader has. Version 6 of the SDK does not know `reset-step`, so there the parts stay, and
 * are only brought to an end.
 */
const undoing = (given: ReadonlyArray<AiChunk>): Array<AiChunk> => {
  const endings = new Map<string, AiChunk>()
  for (const { id, toolCallId, type } of given) {
    const [kind, stage] = type.split("-")
    const key = kind === "tool" ? `tool ${String(toolCallId)}` : `${kind} ${String(id)}`
    if (type === "text-start" || type === "reasoning-start") endings.set(key, { type: `${kind}-end`, id })
    else if (type === "tool-input-available" || type === "tool-approval-request") {
      endings.set(key, { type: "tool-output-error", toolCallId, errorText: "The server was interrupted." })
    } else if (stage === "end" || stage === "output") endings.delete(key)
  }
  return [...endings.values(), ...given.some(({ type }) => type === "start-step") ? [{ type: "reset-step" }] : []]
}

export class Output {
  readonly stream: ReadableStream<AiChunk>
  private readonly closer = new AbortController()
  /** Aborts when nothing more is wanted. */
  readonly signal: AbortSignal = this.closer.signal
  /** Whether the reader has been given anything that a user would see. */
  hasShown = false
  private queue: Array<Entry> = []
  /** What the reader has of the last step. */
  private given: Array<Entry> = []
  /** `reset-step` leaves the step's beginning in place. */
  private hasStepStart = false
  private isHeld = false
  private ending: { readonly error?: unknown } | undefined
  private wake = (): void => {}

  constructor(signal: AbortSignal | undefined) {
    this.stream = new ReadableStream({ pull: (controller) => this.pull(controller), cancel: () => this.stop() }, {
      highWaterMark: 0
    })
    if (signal?.aborted) this.stop()
    signal?.addEventListener("abort", () => this.stop(), { signal: this.signal })
  }

  add(chunk: AiChunk, step?: string): void {
    if (this.ending !== undefined) return
    const last = this.queue.at(-1)
    const joined = last?.step === step ? joinDeltas(last?.chunk, chunk) : undefined
    if (joined !== undefined) this.queue.pop()
    this.queue.push({ chunk: joined ?? chunk, step })
    this.wake()
  }

  retract(step: string): void {
    this.queue = this.queue.filter((entry) => entry.step !== step)
    const given = this.given.filter((entry) => entry.step === step)
    for (const chunk of undoing(given.map(({ chunk }) => chunk))) this.add(chunk)
    if (given.length > 0) this.given = []
  }

  /** While it is held, the reader gets nothing. */
  hold(isHeld: boolean): void {
    this.isHeld = isHeld && this.ending === undefined
    this.wake()
  }

  /** Ends after what was added, with an error if one is given. Only the first ending counts. */
  end(error?: unknown): void {
    this.ending ??= { error }
    this.closer.abort()
    this.hold(false)
  }

  /** Ends at once. */
  stop(): void {
    this.queue = []
    this.end(stopped())
  }

  private async pull(controller: ReadableStreamDefaultController<AiChunk>): Promise<void> {
    while (true) {
      const entry = this.isHeld ? undefined : this.queue.shift()
      if (entry !== undefined) {
        const { chunk, step } = entry
        if (step !== undefined && step !== this.given[0]?.step) this.given = []
        if (step !== undefined) this.given.push(entry)
        this.hasShown ||= !chunk.type.startsWith("start")
        const isRepeat = chunk.type === "start-step" && this.hasStepStart
        if (chunk.type === "start-step") this.hasStepStart = false
        if (chunk.type === "reset-step" && step === undefined) this.hasStepStart = true
        if (!isRepeat) return controller.enqueue(chunk)
      } else if (this.ending === undefined) await new Promise<void>((resolve) => this.wake = resolve)
      else return this.ending.error === undefined ? controller.close() : controller.error(this.ending.error)
    }
  }
}
