// Keeps each caller's token, and decides when one is fetched.
import { setBounded } from "../bounded.js"
import type { Caller } from "./address.js"

/** How long one fetch of a token may take, unless the user says otherwise. */
export const tokenMillis = 30_000

/** Describes a fetch that failed or took too long. */
export const tokenUnavailable = "The token could not be fetched"

const rememberedCallers = 10_000

const keyOf = ({ attributes, id }: Caller): string => JSON.stringify([id, attributes])

/** A token is fetched on first use, and kept until it is refused. `Kept` is a shell's header, or its fetch of one. */
export class TokenCache<Kept> {
  private readonly kept = new Map<string, Kept>()

  /** Gives `undefined` if a token must be fetched. */
  get(caller: Caller, wasRefused: boolean): Kept | undefined {
    return wasRefused ? undefined : this.kept.get(keyOf(caller))
  }

  /**
   * A fetch has begun, and other calls share it if it is given. Gives the function that replaces it with its outcome,
   * unless a later fetch has taken its place. The outcome of a failure is `undefined`, so the next call fetches again.
   */
  fetching(caller: Caller, fetch: Kept | undefined): (outcome: Kept | undefined) => void {
    const key = keyOf(caller)
    this.set(key, fetch)
    return (outcome) => {
      if (this.kept.get(key) === fetch) this.set(key, outcome)
    }
  }

  private set(key: string, value: Kept | undefined): void {
    if (value === undefined) this.kept.delete(key)
    else setBounded(this.kept, key, value, rememberedCallers)
  }
}
