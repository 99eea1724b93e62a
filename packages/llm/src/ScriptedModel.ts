/** A stand-in for demos and tests that needs no key. Its answers say that no language model wrote them. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { fromText, type Model, type Request } from "./Model.js"

/** The `model` of its results. */
export const name = "scripted"

const longestQuote = 120

const script = ({ messages }: Request): string => {
  const asked = messages.filter(({ role }) => role === "user")
  // Two code units for each character at most, and then whole characters only.
  const characters = [...(asked.at(-1)?.content ?? "").slice(0, 2 * longestQuote + 2)]
  const quote = characters.slice(0, longestQuote).join("") + (characters.length > longestQuote ? "…" : "")
  return [
    `This is a scripted reply: no language model wrote it. Your message number ${asked.length} was “${quote}”`,
    "The reply is a task on the server, and each piece of it is an event with an id. The client keeps the text " +
    "together with the id of the last piece, so it always knows where it stands.",
    "Cut the connection while these words arrive, or reload the page. The client comes back by WebSocket, by SSE or " +
    "by polling, asks for what follows that id, and carries on. No word is lost, none comes twice, and the model is " +
    "called only once.",
    "To talk to Claude instead, set TASKBRIDGE_LLM_API_KEY and TASKBRIDGE_LLM_MODEL on the server."
  ].join("\n\n")
}

/** Writes a fixed text of about 120 words that quotes the last message. `pace` is the pause after each: 40 ms. */
export const make = (options?: { readonly pace?: Duration.DurationInput | undefined }): Model =>
  fromText(name, (request) =>
    Stream.flatMap(
      Stream.fromIterable(script(request).split(/(?<=\s)(?=\S)/)),
      (word) => Stream.concat(Stream.succeed(word), Stream.execute(Effect.sleep(options?.pace ?? 40)))
    ))
