/** The one way in which the services behind a server fail. */
import * as Data from "effect/Data"

/** A store, queue or identity provider cannot answer now. Callers get 503, and running tasks wait and try again. */
export class BackendError extends Data.TaggedError("BackendError")<{
  /** For the server's log. Clients never see it. */
  readonly message: string
  readonly cause?: unknown
}> {}
