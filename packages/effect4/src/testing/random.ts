// The seeded numbers of a scripted run. Effect 4 seeds another generator than Effect 3 does, which would change the
// jitter of every delay that a test asserts. This is Effect 3's: PCG32 (XSH RR), with its increment and its doubles.
import type * as Random from "effect/Random"

const multiplier = 6364136223846793005n
const increment = 1442695040888963407n

export const seededRandom = (seed: number): Random.Random => {
  const advance = (state: bigint) => BigInt.asUintN(64, state * multiplier + increment)
  let state = advance(increment + BigInt(seed >>> 0))
  const next = (): number => {
    const bits = Number(BigInt.asUintN(32, ((state >> 18n) ^ state) >> 27n))
    const rotation = Number(state >> 59n)
    state = advance(state)
    return (bits >>> rotation) | (bits << -rotation)
  }
  return {
    nextIntUnsafe: next,
    nextDoubleUnsafe: () => ((next() & 0x3ffffff) * 2 ** 27 + (next() & 0x7ffffff)) / 2 ** 53
  }
}
