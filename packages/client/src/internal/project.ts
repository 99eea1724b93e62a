// Runs core's projector over a stream of events, and writes its state in the background.
import * as Core from "@effect-taskbridge/core"
import { Decoder } from "@effect-taskbridge/protocol"
import * as Chunk from "effect/Chunk"
import type * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { TaskBridge } from "../TaskBridge.js"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { batched } from "./batched.js"
import { BareCause, type Handlers, run, runNested } from "./procedures.js"

/** A projection's own code failed. What is stored stands before that point, so a mended one goes on from there. */
export class ProjectionError extends Data.TaggedError("ProjectionError")<Core.ProjectionFields> {
  override get message(): string {
    return Core.projectionMessage(this)
  }
}

/** The caller and the store are those of this moment, for pages that are opened later too. */
export const entryHandlers: Effect.Effect<Handlers<Core.EntrySteps>, never, TaskBridge> = Effect.map(
  Effect.zip(TaskBridge, Effect.context<never>()),
  ([bridge, context]) => {
    const open = (kind: string, id: string) =>
      Effect.mapInputContext(bridge.entry(kind, id), (_: Context.Context<never>) => context)
    return {
      loadEntry: (kind, id) => Effect.flatMap(open(kind, id), ({ load }) => Effect.map(load, Option.getOrUndefined)),
      saveEntry: (kind, id, value) => Effect.flatMap(open(kind, id), ({ save }) => save(value)),
      clearEntry: (kind, id) => Effect.flatMap(open(kind, id), ({ clear }) => clear)
    }
  }
)

const bare = (cause: unknown): BareCause => new BareCause(cause)

export const schemaHandlers = <S>(schema: Decoder.Decoder<S>): Handlers<Core.SchemaSteps> => ({
  decodeState: (stored) => Effect.mapError(Decoder.decode(schema, stored), bare),
  encodeState: (state) =>
    Schema.isSchema(schema)
      ? Effect.mapError(Schema.encode(schema as Schema.Schema<unknown>)(state), bare)
      : Effect.succeed(state)
})

type Failed = TaskBridgeError | ProjectionError

const failOn = (problem: Core.ProjectionFields | undefined): Effect.Effect<void, ProjectionError> =>
  problem === undefined ? Effect.void : new ProjectionError(problem)

/** Gives the state after each chunk that changed it. Each run starts with a new projector. */
export const project = <S>(
  events: Stream.Stream<Core.TaskEvent, TaskBridgeError>,
  { handlers, interval, makeProjector, name }: {
    readonly name: string
    readonly makeProjector: () => Core.Projector<S>
    readonly handlers: Handlers<Core.EntrySteps & Core.SchemaSteps>
    readonly interval: number
  }
): Stream.Stream<S, Failed> =>
  Stream.unwrapScopedWith((scope) => Effect.gen(function*() {
    const projector = makeProjector()
    const writer = new Core.ProjectionWriter(name, projector, interval)
    const failed = yield* Deferred.make<never, Failed>()
    const inTurn = Effect.unsafeMakeSemaphore(1).withPermits(1)
    const writing: Handlers<Core.WriteSteps> = {
      writeInOrder: (write) => inTurn(Effect.uninterruptible(runNested(write, handlers)))
    }

    const fold = (chunk: Chunk.Chunk<Core.TaskEvent>) => {
      const before = projector.state
      const write = writer.fold(chunk)
      const { state } = projector
      const stored = write === undefined ? Effect.void : Effect.flatMap(run(() => write, writing), failOn)
      return Effect.as(stored, state === before ? Chunk.empty() : Chunk.of(state))
    }

    yield* Scope.addFinalizer(
      scope,
      Effect.flatMap(
        Effect.orDie(run(() => writer.close(), writing)),
        (warning) => warning === undefined ? Effect.void : Effect.logWarning(warning)
      )
    )
    yield* run(() => writer.keepWriting(), writing).pipe(
      Effect.flatMap((problem) => Effect.fail(new ProjectionError(problem))),
      Effect.intoDeferred(failed),
      Effect.interruptible,
      Effect.forkIn(scope)
    )
    // One race for the whole run. `Stream.interruptWhen` has one for each chunk, which costs more than the fold.
    const untilWriteFails = batched<Core.TaskEvent, Core.TaskEvent, Failed, never>(events, Core.atOnce, failed)
    return Stream.mapChunksEffect(untilWriteFails, fold)
  }))
