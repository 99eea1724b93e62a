// A request in the words of the Messages API.
import * as Predicate from "effect/Predicate"
import type { Message } from "../Chat.js"
import type { Request, Round } from "../Model.js"

const textBlocks = (text: string) => text.trim() === "" ? [] : [{ type: "text", text }]

const messageOf = ({ content, images = [], role }: Message) => ({
  role,
  content: images.length === 0 ? content : [
    ...images.map(({ data, mediaType }) => (
      { type: "image", source: { type: "base64", media_type: mediaType, data } }
    )),
    ...textBlocks(content)
  ]
})

const messagesOf = ({ native, text, toolCalls }: Round) => [{
  role: "assistant",
  content: Predicate.hasProperty(native, "claude")
    ? native.claude
    : [...textBlocks(text), ...toolCalls.map(({ id, input, name }) => ({ type: "tool_use", id, name, input }))]
}, {
  role: "user",
  content: toolCalls.map(({ id, isError, output }) => ({
    type: "tool_result",
    tool_use_id: id,
    content: Predicate.isString(output) ? output : JSON.stringify(output),
    is_error: isError
  }))
}]

/** It is not typed by the SDK, whose declarations a user of another model does not have. */
export const conversationOf = ({ messages, rounds = [], system, tools = [] }: Request): { messages: Array<never> } => ({
  messages: [...messages.map(messageOf), ...rounds.flatMap(messagesOf)] as Array<never>,
  ...system && { system },
  ...tools.length > 0 && {
    tools: tools.map(({ description, jsonSchema, name }) => ({ name, description, input_schema: jsonSchema }))
  }
})
