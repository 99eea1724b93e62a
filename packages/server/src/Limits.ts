/** How much a caller may ask of a server. */

/** Every limit. Override any of them with the server's `limits` option. */
export interface Limits {
  /** The size of a JSON body, and of each text field of a multipart one. */
  readonly jsonBytes: number
  /** How deep objects and arrays may nest in a request. */
  readonly jsonDepth: number
  /** The size of one attachment. */
  readonly fileBytes: number
  /** How many attachments a start may have. */
  readonly files: number
  /** The size of a WebSocket message from a client. */
  readonly frameBytes: number
  /** The size of one event from a handler. A larger one fails the task. */
  readonly eventBytes: number
  /** An owner's unfinished tasks, across all nodes. */
  readonly tasksPerOwner: number
  /** An owner's open WebSockets, SSE streams and polls on one node. */
  readonly connectionsPerOwner: number
  /** The bytes of uploads that one node holds at a time. Further senders wait. */
  readonly uploadBytes?: number
  /** The bytes of input and attachments of an owner's unfinished tasks, across all nodes. */
  readonly storedBytesPerOwner?: number
  /** The most input and attachments that a failed task keeps for a retry, until `retention` ends. 0 keeps none. */
  readonly retryBytes?: number
  /** The size of one step's result or failure, as JSON. A larger one fails the task. */
  readonly stepBytes?: number
  /** How many steps, sleeps and questions a durable task may have. One more fails the task. */
  readonly journalEntries?: number
  /** The size of all of them together. */
  readonly journalBytes?: number
}

/** The limits of a server that names none. */
export const defaults: Required<Limits> = {
  jsonBytes: 1024 * 1024,
  jsonDepth: 64,
  fileBytes: 10 * 1024 * 1024,
  files: 10,
  frameBytes: 64 * 1024,
  eventBytes: 16 * 1024 * 1024,
  tasksPerOwner: 2_000,
  connectionsPerOwner: 10_000,
  uploadBytes: 256 * 1024 * 1024,
  storedBytesPerOwner: 1024 * 1024 * 1024,
  retryBytes: 2 * 1024 * 1024,
  stepBytes: 1024 * 1024,
  journalEntries: 100_000,
  journalBytes: 64 * 1024 * 1024
}
