/** The flags that `watch` and `start --watch` share, and the Layers that they stand for. */
import { RetryPolicy, type Transport } from "@effect-taskbridge/client"
import { NodeCheckpointStore } from "@effect-taskbridge/node"
import * as Options from "@effect/cli/Options"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { flag, optional, seconds } from "../flags.js"
import { fromObservation, type Stop, usage } from "../Stop.js"

/** How tasks are observed. */
export interface Observing {
  readonly transports: ReadonlyArray<Transport.Name> | undefined
  readonly checkpointDir: string | undefined
  readonly liveness: Duration.Duration | undefined
  readonly giveUpAfter: Duration.Duration | undefined
  readonly record: string | undefined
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
  giveUpAfter: seconds("give-up-after", 0, "Exit with 4 once retries have failed for this long. Default: never."),
  record: optional(flag("record", "FILE", "Save the run's frames, failures and timing, for replay in a test."))
})

/** The test kit is loaded only for this. */
const layerRecord = (path: string): Layer.Layer<never, Stop> =>
  Effect.promise(() => import("@effect-taskbridge/testing/node")).pipe(
    Effect.map(({ RecordingFile }) => RecordingFile.layerRecord(path)),
    Layer.unwrapEffect,
    Layer.mapError((error) => usage(error.message))
  )

/** What the client needs for these flags. */
export const layerObserving = ({ checkpointDir, giveUpAfter, record }: Observing): Layer.Layer<never, Stop> =>
  Layer.mergeAll(
    record === undefined ? Layer.empty : layerRecord(record),
    checkpointDir === undefined
      ? Layer.empty
      : Layer.mapError(NodeCheckpointStore.layerFileSystem(checkpointDir), fromObservation),
    giveUpAfter === undefined
      ? Layer.empty
      : RetryPolicy.layer({ giveUp: ({ outage }) => Duration.greaterThanOrEqualTo(outage, giveUpAfter) })
  )
