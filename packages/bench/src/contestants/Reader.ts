import { type Event, isLast } from "../harness/Tally.js"

/** Hands a task's events to `onEvent`, and settles after the last. */
export type Reader = (baseUrl: string, taskId: string, onEvent: (event: Event) => void) => Promise<void>

interface Subscriber {
  readonly emit: (event: Event) => void
  readonly fail: (error: unknown) => void
}

/** A reader from a client with callbacks. `open` gives the way to close it. */
export const fromCallbacks =
  (open: (baseUrl: string, taskId: string, subscriber: Subscriber) => () => unknown): Reader =>
  (baseUrl, taskId, onEvent) => {
    let close: () => unknown
    return new Promise<void>((resolve, fail) => {
      const emit = (event: Event): void => {
        try {
          onEvent(event)
          if (isLast(event)) resolve()
        } catch (error) {
          fail(error)
        }
      }
      close = open(baseUrl, taskId, { emit, fail })
    }).finally(() => void close())
  }
