/** Spans that are made only if somebody can read them. Effect's own tracer tells nobody. */
import * as Context from "effect/Context"
import * as DefaultServices from "effect/DefaultServices"
import * as Effect from "effect/Effect"
import * as Tracer from "effect/Tracer"

const nativeTracer = Context.get(DefaultServices.liveServices, Tracer.Tracer)

export const isRead = (tracer: Tracer.Tracer): boolean => tracer !== nativeTracer

/** `use` gets no span if none is made. */
export const withSpan = <A, E, R>(
  name: string,
  attributes: Record<string, string>,
  use: (span?: Tracer.Span) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  Effect.tracerWith((tracer) =>
    !isRead(tracer) ? use() : Effect.useSpan(`TaskServer.${name}`, { attributes, captureStackTrace: false }, (span) =>
      Effect.withParentSpan(use(span), span)))
