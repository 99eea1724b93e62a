// What the further entries, which are bundled apart from the client, need of one beyond its public functions.
import type { Commands, StartRequest } from "./api/calls.js"
import type { TaskEvent } from "./api/events.js"
import type { Decoder } from "./api/options.js"

/** A client has these as `~internals`. Those of a task client go through its contract. */
export interface Internals {
  /** The client without a contract. */
  readonly commands: Commands
  /** The contract's task type. */
  readonly type?: string
  /** Checks the arguments of `start`. Gives the request as it is sent, and its own id or else a new one. */
  readonly prepare: (given: unknown, options?: object) => Promise<{ request: StartRequest<object>, id: string }>
  /** An event as `observe` gives it. */
  readonly decodeEvent: (event: TaskEvent) => Promise<TaskEvent>
  readonly decode: <A>(decoder: Decoder<A>, value: unknown) => Promise<A>
  /** Reads JSON from the client's store. */
  readonly load: (kind: string, id: string) => Promise<unknown>
  /** `undefined` removes the entry. */
  readonly save: (kind: string, id: string, value: unknown) => Promise<unknown>
}

export const internalsOf = (client: object): Internals => (client as { "~internals": Internals })["~internals"]
