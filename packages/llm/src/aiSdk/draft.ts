// Builds a message from its chunks, as `useChat` does. A type of chunk that it does not know adds nothing.
import { type AiChunk, type AiMessage, isToolPart, lastStepOf } from "@effect-taskbridge/core"
import * as Predicate from "effect/Predicate"

type Part = { type: string, [field: string]: unknown }

/** Chunks that become a part as they are. */
const wholeParts = new Set(["file", "reasoning-file", "source-url", "source-document", "custom", "steering-message"])

const given = (fields: Readonly<Record<string, unknown>>): Record<string, unknown> =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined))

const merge = (base: unknown, more: unknown): unknown =>
  Predicate.isRecord(base) && Predicate.isRecord(more)
    ? { ...base, ...Object.fromEntries(Object.entries(more).map(([key, value]) => [key, merge(base[key], value)])) }
    : more

export class Draft {
  private id: string
  private metadata: unknown
  private readonly parts: Array<Part>
  /** Text and reasoning that have begun and not ended. */
  private readonly open = new Map<string, Part>()

  constructor(private readonly base?: AiMessage) {
    this.id = base?.id ?? ""
    this.metadata = base?.metadata
    this.parts = base?.parts.map((part) => ({ ...part })) ?? []
  }

  /** A copy. */
  get message(): AiMessage {
    const { base, id, metadata, parts } = this
    return JSON.parse(JSON.stringify({ ...base, id, role: "assistant", metadata, parts })) as AiMessage
  }

  /** The calls of tools in the last step. */
  get calls(): ReadonlyArray<AiChunk> {
    return lastStepOf(this.parts).filter(isToolPart)
  }

  get isWriting(): boolean {
    return this.open.size > 0
  }

  add(chunk: AiChunk): void {
    const { type } = chunk
    if (/^(text|reasoning)-(start|delta|end)$/.test(type)) this.write(chunk)
    else if (type.startsWith("tool-input-")) this.call(chunk)
    else if (type.startsWith("tool-output-")) this.end(chunk)
    else if (type.startsWith("tool-approval-")) this.approve(chunk)
    else if (type.startsWith("data-")) this.show(chunk)
    else if (wholeParts.has(type)) this.parts.push({ ...chunk })
    else if (type === "start-step") this.parts.push({ type: "step-start" })
    else if (type === "reset-step") {
      this.parts.length -= lastStepOf(this.parts).length
      this.open.clear()
    } else if (type === "start" && Predicate.isString(chunk.messageId)) this.id = chunk.messageId
    if (Predicate.isNotNullable(chunk.messageMetadata)) this.metadata = merge(this.metadata, chunk.messageMetadata)
  }

  private write({ citations, delta = "", id, providerMetadata, type: chunkType }: AiChunk): void {
    const [type, stage] = chunkType.split("-") as [string, string]
    const key = `${type} ${String(id)}`
    if (stage === "start") {
      this.parts.push({ type, ...type === "reasoning" && { id }, text: "", state: "streaming" })
      this.open.set(key, this.parts.at(-1)!)
    }
    const part = this.open.get(key)
    if (part === undefined) return
    Object.assign(part, given({ providerMetadata, citations, text: `${String(part.text)}${String(delta)}` }))
    if (stage !== "end") return
    part.state = "done"
    this.open.delete(key)
  }

  private call(chunk: AiChunk): void {
    const { dynamic, errorText, input, providerExecuted, providerMetadata, title, toolCallId, toolName } = chunk
    const state = { "tool-input-start": "input-streaming", "tool-input-available": "input-available" }[chunk.type] ??
      (chunk.type === "tool-input-error" ? "output-error" : undefined)
    if (state === undefined) return
    let part = this.calls.find((call) => call.toolCallId === toolCallId) as Part | undefined
    if (part === undefined) {
      part = { ...dynamic ? { type: "dynamic-tool", toolName } : { type: `tool-${String(toolName)}` }, toolCallId }
      this.parts.push(part)
    }
    const metadata = { [`${state === "output-error" ? "result" : "call"}ProviderMetadata`]: providerMetadata }
    const { toolMetadata } = chunk
    Object.assign(part, { state, input, errorText }, given({ title, providerExecuted, toolMetadata, ...metadata }))
  }

  private end(chunk: AiChunk): void {
    const { errorText, output, preliminary, providerExecuted, providerMetadata, toolCallId, toolMetadata } = chunk
    Object.assign(
      this.parts.findLast((part) => isToolPart(part) && part.toolCallId === toolCallId) ?? {},
      { state: chunk.type.slice("tool-".length), output, errorText, preliminary },
      given({ providerExecuted, toolMetadata, resultProviderMetadata: providerMetadata })
    )
  }

  private approve(chunk: AiChunk): void {
    const { approvalDescriptor: descriptor, approvalId: id, inputSchemaInput, isAutomatic, reason, signature } = chunk
    if (chunk.type === "tool-approval-request") {
      const approval = given({ id, descriptor, inputSchemaInput, requestReason: reason, isAutomatic, signature })
      const part = this.parts.findLast((part) => isToolPart(part) && part.toolCallId === chunk.toolCallId)
      Object.assign(part ?? {}, { state: "approval-requested", approval })
    } else if (chunk.type === "tool-approval-response") {
      const part = this.parts.findLast(({ approval }) => Predicate.isRecord(approval) && approval.id === id)
      const approval = { ...part?.approval as object, ...given({ approved: chunk.approved, reason }) }
      Object.assign(part ?? {}, { state: "approval-responded", approval })
    }
  }

  private show(chunk: AiChunk): void {
    if (chunk.transient) return
    const known = this.parts.find(({ id, type }) => id !== undefined && id === chunk.id && type === chunk.type)
    if (known === undefined) this.parts.push({ ...chunk })
    else known.data = chunk.data
  }
}
