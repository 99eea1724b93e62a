/** Which model the server uses. */
import { Atom } from "@effect-atom/atom-react"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"

export const modelAtom = Effect.tryPromise((signal) => fetch("/model", { signal }).then((_) => _.json())).pipe(
  Effect.flatMap(Schema.decodeUnknown(Schema.Struct({ name: Schema.String, scripted: Schema.Boolean }))),
  Effect.retry(Schedule.spaced("2 seconds")),
  (load) => Atom.make(load)
)
