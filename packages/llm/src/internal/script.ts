// What the scripted model says.
import type { Request, ToolCall, ToolDescription } from "../Model.js"

export interface Script {
  readonly reasoning: string
  readonly text: string
  readonly toolCalls?: ReadonlyArray<ToolCall>
}

const longestQuote = 120

const story = [
  "The reply is a task on the server, and each piece of it is an event with an id. The client keeps the text " +
  "together with the id of the last piece, so it always knows where it stands.",
  "Cut the connection while these words arrive, or reload the page. The client comes back by WebSocket, by SSE or " +
  "by polling, asks for what follows that id, and carries on. No word is lost, none comes twice, and the model is " +
  "called only once.",
  "To talk to Claude instead, set TASKBRIDGE_LLM_API_KEY and TASKBRIDGE_LLM_MODEL on the server."
]

const markdown = [
  "## Following a task",
  "1. **Start** it, and keep its `taskId`.\n2. **Observe** it, from any tab or device.",
  "```ts\nconst { taskId } = await client.start({ taskType: \"demo.count\" })\n" +
  "// After a reload, this goes on where it was.\n" +
  "for await (const event of client.observe(taskId)) {\n  console.log(event.type)\n}\n```",
  "| Transport | Used when |\n|---|---|\n| WebSocket | It gets through |\n| SSE | Sockets are blocked |\n" +
  "| Polling | Streams are held back |"
]

const quoteOf = (content: string): string => {
  // Two code units for each character at most, and then whole characters only.
  const characters = [...content.slice(0, 2 * longestQuote + 2)]
  return characters.slice(0, longestQuote).join("") + (characters.length > longestQuote ? "…" : "")
}

const wordsOf = (text: string): ReadonlyArray<string> => text.toLowerCase().match(/[a-z\d]+/g) ?? []

/** Each required field gets the message or, if it takes no text, a plain value of its type. */
const inputFor = ({ jsonSchema }: ToolDescription, quote: string): unknown => {
  const { properties = {}, required = [] } = jsonSchema as {
    readonly properties?: Record<string, { readonly type?: string, readonly enum?: ReadonlyArray<unknown> }>
    readonly required?: ReadonlyArray<string>
  }
  const plain: Record<string, unknown> = { number: 1, integer: 1, boolean: true, array: [], object: {} }
  return Object.fromEntries(
    required.map((key) => [key, properties[key]?.enum?.[0] ?? plain[properties[key]?.type ?? ""] ?? quote])
  )
}

export const script = ({ messages, rounds = [], tools = [] }: Request): Script => {
  const used = rounds.at(-1)?.toolCalls
  if (used !== undefined) {
    const outcomes = used.map(({ isError, name }) => `\`${name}\` ${isError ? "gave no result" : "has run"}`)
    return { reasoning: "The tools are done, so I report.", text: `${outcomes.join(", and ")}. That ends the script.` }
  }

  const asked = messages.filter(({ role }) => role === "user")
  const { content = "", images = [] } = asked.at(-1) ?? {}
  const [quote, said] = [quoteOf(content), new Set(wordsOf(content))]
  const opening = `This is a scripted reply: no language model wrote it. Your message number ${asked.length} was ` +
    `“${quote}”${images.length === 0 ? "" : `, with ${images.length} image${images.length > 1 ? "s" : ""}.`}`
  const reasoning = "This reasoning is scripted too. I look for the name of a tool in the message"

  const named = tools.filter(({ name }) => wordsOf(name.replace(/\B[A-Z]/g, " $&")).every((word) => said.has(word)))
  if (named.length === 0) {
    const text = [opening, ...said.has("markdown") ? markdown : story].join("\n\n")
    return { reasoning: `${reasoning}, and find none.`, text }
  }
  return {
    reasoning: `${reasoning}, and find ${named.map(({ name }) => name).join(" and ")}.`,
    text: opening,
    toolCalls: named.map((tool, index) => ({ id: `scripted_${index}`, name: tool.name, input: inputFor(tool, quote) }))
  }
}
