import type { ClientError } from "@effect-taskbridge/promise"
import { type DependencyList, useEffect, useState } from "react"

interface Polled<A> {
  /** The last that was read. It stays through an error. */
  readonly value?: A | undefined
  readonly error?: ClientError | undefined
}

/** Reads at once whenever a dependency changes, and then at the interval until the value is final or cannot be had. */
export const usePolled = <A>(
  read: (signal: AbortSignal) => Promise<A>,
  isFinal: (value: A) => boolean,
  interval: number,
  dependencies: DependencyList
): Polled<A> => {
  const [polled, setPolled] = useState<Polled<A>>({})
  useEffect(() => {
    const stop = new AbortController()
    let timer: ReturnType<typeof setTimeout>
    const poll = async () => {
      const outcome: Polled<A> = await read(stop.signal).then((value) => ({ value }), (error) => ({ error }))
      if (stop.signal.aborted) return
      setPolled(({ value }) => ({ value, ...outcome }))
      if (outcome.error ? outcome.error.retryable : !isFinal(outcome.value!)) later()
    }
    const later = () => timer = setTimeout(() => document.hidden ? later() : void poll(), interval)
    void poll()
    return () => {
      stop.abort()
      clearTimeout(timer)
    }
  }, dependencies)
  return polled
}
