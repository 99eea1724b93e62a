/** The flags that `watch` and `start --watch` share, and the Layers that they stand for. */
import { RetryPolicy, type Transport } from "@effect-taskbridge/client"
import { NodeCheckpointStore } from "@effect-taskbridge/node"
import * as Options from "@effect/cli/Options"
import * as Duration from "effect/Duration"
import * as Layer from "effect/Layer"
import { flag, optional, seconds } from "../flags.js"
import { fromObservation, type Stop } from "../Stop.js"

/** How tasks are observed. */
export interface Observing {
  readonly transports: ReadonlyArray<Transport.Name> | undefined
  readonly checkpointDir: string | undefined
  readonly liveness: Duration.Duration | undefined
  readonly giveUpAfter: Duration.Duration | undefined
}

/** The flags. Each is `undefined` when it is not given. */
export const observing: Options.Options<Observing> = Options.all({
  transports: Options.choice("transport", ["ws", "sse", "poll", "mux"]).pipe(
    Options.withDescription("Repeat it to give the fallback chain in order. Default: ws, sse, poll."),
    Options.repeated,
    Options.map((names) => names.length === 0 ? undefined : names)
  ),
  checkpointDir: optional(flag("checkpoint-dir", "DIR", "Keep the place in this folder, and resume from it.")),
  liveness: seconds("liveness", 0.001, "A link that is silent for this long is dead. Default: 60."),
  giveUpAfter: seconds("give-up-after", 0, "Exit with 4 once retries have failed for this long. Default: never.")
})

/** What the client needs for these flags. */
export const layerObserving = ({ checkpointDir, giveUpAfter }: Observing): Layer.Layer<never, Stop> =>
  Layer.mergeAll(
    checkpointDir === undefined
      ? Layer.empty
      : Layer.mapError(NodeCheckpointStore.layerFileSystem(checkpointDir), fromObservation),
    giveUpAfter === undefined
      ? Layer.empty
      : RetryPolicy.layer({ giveUp: ({ elapsed }) => Duration.greaterThanOrEqualTo(elapsed, giveUpAfter) })
  )
