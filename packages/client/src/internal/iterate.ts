import * as Cause from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Runtime from "effect/Runtime"
import * as Stream from "effect/Stream"

/** One `for await` loop. The stream waits while the loop works through a chunk, and until it asks for more. */
export const iterate = <A, E, R>(stream: Stream.Stream<A, E, R>, runtime: Runtime.Runtime<R>): AsyncIterator<A> => {
  let fiber: Fiber.RuntimeFiber<void, E> | undefined
  let left = false
  const stop = () => fiber && Effect.runPromise(Fiber.interrupt(fiber))

  async function* values(): AsyncGenerator<A, void> {
    let hand: (next: ReadonlyArray<A> | Exit.Exit<void, E>) => void
    const expect = () => new Promise<Parameters<typeof hand>[0]>((resolve) => hand = resolve)
    const wanted = Effect.unsafeMakeLatch()
    let coming = expect()
    fiber = Runtime.runFork(runtime)(Stream.runForEachChunk(stream, (chunk) => {
      wanted.unsafeClose()
      hand(Chunk.toReadonlyArray(chunk))
      return wanted.await
    }))
    try {
      const ended = new Promise<Exit.Exit<void, E>>((resolve) => fiber?.addObserver(resolve))
      void ended.then((exit) => hand(exit))
      for (let next = await coming; !left; next = await coming) {
        if (Exit.isExit(next)) {
          if (Exit.isFailure(next)) throw Cause.squash(next.cause)
          return
        }
        yield* next as ReadonlyArray<A>
        coming = fiber.unsafePoll() === null ? expect() : ended
        wanted.unsafeOpen()
      }
    } finally {
      await stop()
    }
  }

  const generator = values()
  return {
    next: () => generator.next(),
    // A generator would hold `return` back behind a `next` that is waiting for a value.
    return: async () => {
      left = true
      await stop()
      return generator.return()
    },
    throw: async (error: unknown) => {
      left = true
      await stop()
      await generator.return()
      throw error
    }
  }
}
