import { asking, type Nested, type StepOf } from "../procedures/procedure.js"

/** Where one checkpoint is kept. */
export interface Place {
  /** The shell's own store. Core only hands it back. */
  readonly store: unknown
  readonly key: string
  /** The least time between two writes, in milliseconds. With 0, the consumer waits for each. Default: 100. */
  readonly writeInterval?: number | undefined
}

/** How checkpoints are read and written. The first three fail with a `CheckpointError` failure. */
export interface StoreSteps {
  load(place: Place): string | undefined
  save(place: Place, text: string): void
  clear(place: Place): void
  /** Sleeps between two writes. A store may cut that short, as when a page is about to close. */
  rest(place: Place, millis: number): void
  /** Runs it when no other procedure with this key is running. */
  inTurn(key: unknown, procedure: Nested): unknown
  /** Runs it to its end, even if whoever asked is stopped meanwhile. */
  finish(procedure: Nested): void
  /** Starts it and answers at once. It runs until it ends, or until `stopBackground` with the same owner. */
  background(owner: object, procedure: Nested): void
  /** Stops the owner's procedure, if one is running, and waits for that. */
  stopBackground(owner: object): void
}

/** One of {@link StoreSteps}. */
export type StoreStep = StepOf<StoreSteps>

export const askStore = /* @__PURE__ */ asking<StoreSteps>()
