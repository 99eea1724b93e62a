/** What the model can do in this chat: one tool that just runs, and one that waits for the user. */
import { Tool } from "@effect-taskbridge/llm/server"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

const Text = Schema.Struct({ text: Schema.String })

/** By idempotency key, so that a use which runs again makes no second note. */
const notes = new Map<string, string>()

export const tools: ReadonlyArray<Tool.Tool> = [
  Tool.make({
    name: "count_words",
    description: "Counts the words of a text.",
    input: Text,
    handler: ({ text }) => Effect.succeed({ words: text.match(/\S+/g)?.length ?? 0 })
  }),
  Tool.make({
    name: "save_note",
    description: "Keeps a note in the server's memory, and gives all notes so far.",
    input: Text,
    needsApproval: true,
    handler: ({ text }, { idempotencyKey }) =>
      Effect.sync(() => ({ notes: [...notes.set(idempotencyKey, text).values()] }))
  })
]
