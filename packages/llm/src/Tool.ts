/** Something that a model can do, for the `tools` of `ChatTask`. `AiModel.tools` makes them from a toolkit. */
import { attemptCodec, type Codec, type ContractOf, describeMisfit, type Issue } from "@effect-taskbridge/core"
import type { Received, Sent } from "@effect-taskbridge/core"
import { Contract } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as JSONSchema from "effect/JSONSchema"
import * as Schema from "effect/Schema"
import { type Call, makeTool, type Tool } from "./internal/tool.js"

export type { Call, Tool } from "./internal/tool.js"

/** The services that a tool needs. */
export type Services<T> = T extends Tool<infer R> ? R : never

type InputOf<S> = Received<ContractOf<{ readonly input: S }>["input"]>
type OutputOf<S> = [S] extends [never] ? unknown : Sent<ContractOf<{ readonly output: S }>["output"]>

/** The schemas are those of a contract: Effect Schemas, or Standard Schemas such as Zod's. */
export interface Options<Input, Output, R> {
  readonly name: string
  /** Tells the model what the tool is for. */
  readonly description: string
  /** An object. Input that does not fit goes back to the model, and not to the handler. */
  readonly input: Input
  /** Encodes the result, which otherwise must be JSON. */
  readonly output?: Output | undefined
  /** Describes the input to the model, if its schema cannot. */
  readonly jsonSchema?: Readonly<Record<string, unknown>> | undefined
  /** Whether someone must approve a use first: always, or for this input. Default: false. */
  readonly needsApproval?: boolean | ((input: InputOf<Input>) => boolean) | undefined
  /** The model and the user read its result, or a `TaskFailure`'s message. Of any other error they learn nothing. */
  readonly handler: (input: InputOf<Input>, call: Call) => Effect.Effect<NoInfer<OutputOf<Output>>, unknown, R>
}

/** See standardschema.dev/json-schema. */
interface Describable {
  readonly "~standard"?: { readonly jsonSchema?: { readonly input: (options: { target: string }) => object } }
}

const describe = (name: string, schema: unknown): Readonly<Record<string, unknown>> => {
  if (Schema.isSchema(schema)) {
    const $defs = {}
    const own = JSONSchema.fromAST(schema.ast, { definitions: $defs, topLevelReferenceStrategy: "skip" })
    // An empty struct takes an array too, which no provider allows.
    if ("$id" in own && own.$id === "/schemas/%7B%7D") return { type: "object", properties: {} }
    return { ...own, ...Object.keys($defs).length > 0 && { $defs } }
  }
  const own = (schema as Describable | undefined)?.["~standard"]?.jsonSchema?.input({ target: "draft-2020-12" })
  if (own === undefined) throw new TypeError(`The tool "${name}" needs jsonSchema, since its input gives none.`)
  return { ...own }
}

const through = (direction: Codec["encode"], value: unknown): Effect.Effect<unknown, ReadonlyArray<Issue>> =>
  Effect.flatMap(
    Effect.promise(async () => attemptCodec(direction, value)),
    (checked) => checked.issues === undefined ? Effect.succeed(checked.value) : Effect.fail(checked.issues)
  )

/**
 * Defines a tool.
 *
 * @example
 * Tool.make({
 *   name: "send_mail",
 *   description: "Sends a mail.",
 *   input: Schema.Struct({ to: Schema.String, text: Schema.String }),
 *   needsApproval: true,
 *   handler: (mail, { idempotencyKey }) => send(mail, idempotencyKey)
 * })
 */
export const make = <Input extends Contract.AnySchema, Output extends Contract.AnySchema = never, R = never>(
  { description, handler, jsonSchema, name, needsApproval, ...schemas }: Options<Input, Output, R>
): Tool<R> => {
  const definition = { type: name, input: schemas.input as Contract.AnySchema, output: schemas.output }
  const { input, output }: Contract.Contract = Contract.make(definition as { type: string })
  return makeTool({
    name,
    description,
    jsonSchema: jsonSchema ?? describe(name, schemas.input),
    decode: (json) => through(input.decode, json) as Effect.Effect<InputOf<Input>, ReadonlyArray<Issue>>,
    needsApproval,
    run: (input, call) =>
      Effect.flatMap(handler(input, call), (result) =>
        Effect.mapBoth(through(output.encode, result), {
          onFailure: (issues) => new Error(describeMisfit(`The result of "${name}"`, issues)),
          onSuccess: (output) => ({ output, isError: false })
        }))
  })
}
