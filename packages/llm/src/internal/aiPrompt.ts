// A request in the words of `@effect/ai`, and the record of a response that the next round's prompt needs.
import type * as Prompt from "@effect/ai/Prompt"
import type * as Response from "@effect/ai/Response"
import * as AiTool from "@effect/ai/Tool"
import type * as Toolkit from "@effect/ai/Toolkit"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { Message } from "../Chat.js"
import type { Finish, Request, Round } from "../Model.js"

const textParts = (text: string) => text === "" ? [] : [{ type: "text" as const, text }]

const messageOf = ({ content, images = [], role }: Message): Prompt.MessageEncoded => ({
  role,
  content: [
    ...images.map(({ data, mediaType }) => ({ type: "file" as const, mediaType, data: Buffer.from(data, "base64") })),
    ...textParts(content)
  ]
})

const messagesOf = ({ native, text, toolCalls }: Round): Array<Prompt.MessageEncoded> => [{
  role: "assistant",
  content: Predicate.hasProperty(native, "ai") ? native.ai as Array<Prompt.AssistantMessagePartEncoded> : [
    ...textParts(text),
    ...toolCalls.map(({ id, input, name }) => ({ type: "tool-call" as const, id, name, params: input }))
  ]
}, {
  role: "tool",
  content: toolCalls.map(({ id, isError, name, output }) => (
    { type: "tool-result", id, name, result: output, isFailure: isError, providerExecuted: false }
  ))
}]

export const promptOf = ({ messages, rounds = [], system }: Request): Array<Prompt.MessageEncoded> => [
  ...system ? [{ role: "system" as const, content: system }] : [],
  ...messages.map(messageOf),
  ...rounds.flatMap(messagesOf)
]

type Described = AiTool.Tool<string, {
  readonly parameters: Schema.Struct<Record<string, never>>
  readonly success: typeof Schema.Void
  readonly failure: typeof Schema.Never
  readonly failureMode: "error"
}>

/** Any input passes here. The task checks it, so that the model hears of a mistake and the answer goes on. */
export const toolkitOf = ({ tools = [] }: Request): Toolkit.WithHandler<Record<string, Described>> => ({
  tools: Object.fromEntries(tools.map(({ description, jsonSchema, name }) => {
    const anyInput = Schema.Struct({}, { key: Schema.String, value: Schema.Unknown }).annotations({ jsonSchema })
    return [name, AiTool.make(name, { description }).setParameters(anyInput as never) as Described]
  })),
  handle: () => Effect.dieMessage("The task runs the tools.")
})

export interface Turn {
  readonly add: (part: Response.AnyPart) => void
  readonly toolCalls: () => Pick<Finish, "toolCalls" | "native">
}

/** A provider signs reasoning and calls in their metadata, and wants that back as their options. */
export const makeTurn = (): Turn => {
  const content: Array<Prompt.AssistantMessagePartEncoded> = []
  const open = new Map<string, { type: "text" | "reasoning", text: string, options: Prompt.ProviderOptions }>()
  return {
    add: (part) => {
      if (part.type === "tool-call" && !part.providerExecuted) {
        const { id, metadata, name, params } = part
        content.push({ type: "tool-call", id, name, params, options: metadata })
      }
      const type = /^(text|reasoning)-/.exec(part.type)?.[1] as "text" | "reasoning" | undefined
      if (type === undefined || !("id" in part)) return
      const key = `${type} ${String(part.id)}`
      const block = open.get(key) ?? { type, text: "", options: {} }
      if (!open.has(key)) content.push(block)
      open.set(key, block)
      if ("delta" in part) block.text += part.delta
      block.options = { ...block.options, ...part.metadata }
      if (part.type.endsWith("-end")) open.delete(key)
    },
    toolCalls: () => {
      const toolCalls = content.flatMap((part) =>
        part.type === "tool-call" ? [{ id: part.id, name: part.name, input: part.params }] : []
      )
      const ai = content.filter((part) => part.type !== "text" || part.text !== "")
      return toolCalls.length === 0 ? {} : { toolCalls, native: { ai } }
    }
  }
}
