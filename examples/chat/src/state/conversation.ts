/** The conversation as stored data, and what the user can do to it. `answering.ts` does the work that follows. */
import { Atom } from "@effect-atom/atom-react"
import { Answer, type Chat } from "@effect-taskbridge/llm/client"
import * as Schema from "effect/Schema"
import { storedAtom } from "./stored.js"

const Turn = Schema.Struct({
  /** Stored before the start is sent, so that a start which is sent again after a reload gives the same task. */
  requestId: Schema.String,
  taskId: Schema.optional(Schema.String),
  prompt: Schema.String,
  stream: Schema.Boolean,
  /** `Stopping` looks like `Stopped`, but the server has yet to be told. */
  status: Schema.Literal("Writing", "Done", "Stopping", "Stopped", "Failed"),
  /** Empty while `Writing`: the projection holds the text until then. */
  text: Schema.String,
  /** Only for an answer that is more than its text. */
  parts: Schema.optional(Schema.Array(Answer.Part)),
  stopReason: Schema.optional(Schema.String),
  model: Schema.optional(Schema.String),
  /** Until it is dismissed. */
  error: Schema.optional(Schema.String)
})

/** A message and its answer. */
export type Turn = typeof Turn.Type
type Turns = ReadonlyArray<Turn>

export const turnsAtom = storedAtom<Turns>("conversation", Schema.Array(Turn), [])
export const streamingAtom = storedAtom("streaming", Schema.Boolean, true)

const nothingYet = Answer.projection.initial

/** The answer that is being written. */
const liveAtom = Atom.keepAlive(Atom.make({ requestId: "", answer: nothingYet }))

export const liveAnswerAtom = Atom.family((requestId: string) =>
  Atom.writable(
    (get) => get(liveAtom).requestId === requestId ? get(liveAtom).answer : nothingYet,
    (context, answer: Answer.Answer) => context.set(liveAtom, { requestId, answer })
  )
)

/** What a turn keeps of an answer that it follows no further. A tool that has not ended shows as stopped. */
export const kept = (answer: Answer.Answer): Pick<Turn, "text" | "parts"> => {
  const parts = Answer.parts({ ...answer, status: "Cancelled" })
  return { text: answer.text, parts: parts.some(({ _tag }) => _tag !== "Text") ? parts : undefined }
}

export const isWriting = (turn: Turn | undefined): boolean => turn?.status === "Writing"

/** Changes one turn, if it has that status still. The user or another tab may have come first. */
export const change = (requestId: string, from: Turn["status"], fields: Partial<Turn>) => (turns: Turns): Turns =>
  turns.map((turn) => turn.requestId === requestId && turn.status === from ? { ...turn, ...fields } : turn)

/** What the model is sent for a turn. Earlier turns that got no answer are left out. */
export const messagesFor = (turns: Turns, { prompt, requestId }: Turn): Array<Chat.Message> => [
  ...turns
    .slice(0, turns.findIndex((turn) => turn.requestId === requestId))
    .filter(({ text }) => text.trim() !== "")
    .flatMap(({ prompt, text }): Array<Chat.Message> => [
      { role: "user", content: prompt },
      { role: "assistant", content: text }
    ]),
  { role: "user", content: prompt }
]

const ask = (prompt: string, stream: boolean, requestId: string = crypto.randomUUID()): Turn => ({
  requestId,
  prompt,
  stream,
  status: "Writing",
  text: ""
})

export const sendAtom = Atom.fnSync((prompt: string, get) => {
  const turns = get(turnsAtom)
  if (!isWriting(turns.at(-1))) get.set(turnsAtom, [...turns, ask(prompt, get(streamingAtom))])
})

/** Takes effect on the page at once, with or without a network. */
export const stopAtom = Atom.fnSync((requestId: string, get) => {
  const stop = change(requestId, "Writing", { status: "Stopping", ...kept(get(liveAnswerAtom(requestId))) })
  get.set(turnsAtom, stop(get(turnsAtom)))
})

/** Asks the last message again. A start that got no answer may have arrived, so that one is sent just as it was. */
export const retryAtom = Atom.fnSync((_: void, get) => {
  const turns = get(turnsAtom)
  const last = turns.at(-1)
  if (last === undefined || isWriting(last)) return
  const { prompt, requestId, stream, taskId } = last
  const again = last.status === "Failed" && taskId === undefined
    ? ask(prompt, stream, requestId)
    : ask(prompt, get(streamingAtom))
  get.set(turnsAtom, [...turns.slice(0, -1), again])
})
