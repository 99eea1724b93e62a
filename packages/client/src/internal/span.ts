import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Tracer from "effect/Tracer"

/** A span that its caller ends, and that may stay open for as long as a task runs. */
export const openSpan = (
  name: string,
  attributes: Record<string, string>,
  parent?: Tracer.Span
): Effect.Effect<Tracer.Span> =>
  Effect.map(Effect.makeSpan(name, { attributes, parent, captureStackTrace: false }), (span) => {
    // Effect builds the ids a character at a time. Reading them makes V8 join the pieces, which saves about 1 KB.
    void [Number(span.spanId), Number(span.traceId)]
    return span
  })

export const endSpan = (span: Tracer.Span, exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> =>
  Effect.map(Clock.currentTimeNanos, (now) => span.end(now, exit))
