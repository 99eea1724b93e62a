/** A stand-in for demos and tests that needs no key. Its answers say that no language model wrote them. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { script } from "./internal/script.js"
import type { Model, Part } from "./Model.js"

/** The `model` of its results. */
export const name = "scripted"

/**
 * Writes a fixed text that quotes the last message. If that has the word "Markdown", the text shows some. If it has the
 * words of a tool's name, as "Save a note" has those of `save_note`, the tool is called. `pace` is the pause after each
 * word: 40 ms.
 */
export const make = (options?: { readonly pace?: Duration.DurationInput | undefined }): Model => {
  const words = (text: string): Stream.Stream<string> =>
    Stream.flatMap(
      Stream.fromIterable(text.split(/(?<=\s)(?=\S)/)),
      (word) => Stream.concat(Stream.succeed(word), Stream.execute(Effect.sleep(options?.pace ?? 40)))
    )
  return {
    name,
    stream: (request) => {
      const { onReasoning } = request
      const { reasoning, text, toolCalls } = script(request)
      const thoughts: Stream.Stream<string> = onReasoning === undefined
        ? Stream.empty
        : Stream.mapEffect(words(reasoning), (word) => Effect.as(onReasoning(word), ""))
      const finish: Part = { stopReason: toolCalls ? "tool_use" : "end_turn", usage: {}, ...toolCalls && { toolCalls } }
      return thoughts.pipe(Stream.concat(words(text)), Stream.concat(Stream.succeed(finish)))
    }
  }
}
