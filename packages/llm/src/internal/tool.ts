// What a tool is to a task, whichever library has defined it.
import { describeIssues, type Issue } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import type { ToolDescription } from "../Model.js"

/** What a handler knows of one use of its tool. */
export interface Call {
  readonly taskId: string
  /** Who asked the question that the model answers. */
  readonly owner: string
  /** Who approved this use, if it needed that. */
  readonly approvedBy: string | undefined
  /** The same if a crash makes this use run again. Give it to a service that must not act twice. */
  readonly idempotencyKey: string
}

/** What the model is told, as JSON. */
export interface Outcome {
  readonly output: unknown
  readonly isError: boolean
}

/** A tool whose handler needs the services `R`. */
export interface Tool<out R = never> extends ToolDescription {
  /** Checks the model's input, and gives the handler, bound to it. It fails with words for the model. */
  readonly prepare: (input: unknown) => Effect.Effect<{
    readonly needsApproval: boolean
    readonly run: (call: Call) => Effect.Effect<Outcome, unknown, R>
  }, string>
}

export const makeTool = <Input, R>(
  { decode, needsApproval = false, run, ...description }: ToolDescription & {
    readonly decode: (json: unknown) => Effect.Effect<Input, ReadonlyArray<Issue>>
    readonly needsApproval: boolean | ((input: Input) => boolean) | undefined
    readonly run: (input: Input, call: Call, json: unknown) => Effect.Effect<Outcome, unknown, R>
  }
): Tool<R> => {
  const { name } = description
  // What the providers accept.
  if (typeof name !== "string" || !/^[\w-]{1,64}$/.test(name)) {
    throw new TypeError(`The tool ${JSON.stringify(name)} needs a name of 1 to 64 letters, digits, _ and -.`)
  }
  if (description.jsonSchema.type !== "object") throw new TypeError(`The input of "${name}" must be an object.`)
  return {
    ...description,
    prepare: (json) =>
      Effect.mapBoth(decode(json), {
        onFailure: (issues) => `The input does not fit: ${describeIssues(issues)}`,
        onSuccess: (input) => ({
          needsApproval: Boolean(typeof needsApproval === "function" ? needsApproval(input) : needsApproval),
          run: (call) => Effect.suspend(() => run(input, call, json))
        })
      })
  }
}
