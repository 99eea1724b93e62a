// A task type's input, output, events, questions and failures. A contract holds each as a codec, whichever library's
// schema it was made from, so that every client and server can use every contract.
import { describeIssues, type Issue } from "../tasks/outcome.js"
import type { JsonObject } from "../wire/json.js"
import { asObject, fromStandard, orNothing, unchecked, verified } from "./codecs.js"
import type { AnyCodec, Codec, StandardSchema } from "./codecs.js"

/** What a sender gives to a codec. */
export type Sent<C> = C extends Codec<infer A, unknown> ? A : never

/** What a receiver gets from a codec. */
export type Received<C> = C extends Codec<never, infer A> ? A : never

/** Codecs by name. */
export type Codecs = Readonly<Record<string, Codec>>

/** What a question shows, and the payload of each action that answers it. */
export interface QuestionCodecs<Ask extends Codec = Codec, Answers extends Codecs = Codecs> {
  readonly ask: Ask
  readonly answers: Answers
}

/** A task type, as its handler and its clients both know it. With no arguments, any contract. */
export interface Contract<
  Input extends Codec = Codec,
  Output extends Codec = Codec,
  Events extends Codecs = Codecs,
  Questions extends Readonly<Record<string, QuestionCodecs>> = Readonly<Record<string, QuestionCodecs>>,
  Failures extends Codecs = Codecs
> {
  readonly type: string
  readonly input: Input
  readonly output: Output
  readonly events: Events
  readonly questions: Questions
  readonly failures: Failures
}

/** A contract as its author writes it, with schemas of the kind `S`. */
export interface Definition<S> {
  /** The `taskType` on the wire. */
  readonly type: string
  /** It must be an object on the wire. Without it, any object passes. */
  readonly input?: S | undefined
  readonly output?: S | undefined
  /** The data of each custom event. */
  readonly events?: Readonly<Record<string, S>> | undefined
  /** By `reasonCode`. `ask` is the suspension's `interaction`, and each answer the `payload` of that `actionType`. */
  readonly questions?:
    | Readonly<Record<string, { readonly ask?: S | undefined, readonly answers: Readonly<Record<string, S>> }>>
    | undefined
  /** The details of each failure, by its `code`. */
  readonly failures?: Readonly<Record<string, S>> | undefined
}

/** An Effect Schema encodes, so both sides have its `Type`. A Standard Schema's input is what travels. */
type CodecOf<S, Otherwise = never> = S extends { readonly Type: infer A, readonly Encoded: unknown } ? Codec<A, A>
  : S extends StandardSchema<infer Input, infer Output> ? Codec<Input, Output>
  : Otherwise

type Part<D, Name extends string> = D extends { readonly [Key in Name]: infer S } ? S : object

type CodecsOf<Schemas> = { readonly [Name in keyof Schemas & string]: CodecOf<Schemas[Name]> } & unknown

/** Refuses a misspelt part, which a type parameter would let pass. */
export type NoStrays<D> = { readonly [Name in Exclude<keyof D, keyof Definition<unknown>>]: "is no part of a contract" }

/** The contract that a definition makes. */
export type ContractOf<D> = D extends unknown ? Contract<
    CodecOf<Part<D, "input">, Codec<object | void, JsonObject>>,
    CodecOf<Part<D, "output">, Codec<unknown, unknown>>,
    CodecsOf<Part<D, "events">>,
    {
      readonly [Name in keyof Part<D, "questions"> & string]: QuestionCodecs<
        CodecOf<Part<Part<D, "questions">[Name], "ask">, Codec<object | void, JsonObject>>,
        CodecsOf<Part<Part<D, "questions">[Name], "answers">>
      >
    },
    CodecsOf<Part<D, "failures">>
  >
  : never

/** With no prototype, so that a name from the wire, such as `constructor`, finds only what the contract has. */
const mapValues = <A, B>(record: Readonly<Record<string, A>> = {}, map: (value: A, name: string) => B) =>
  Object.assign(
    Object.create(null) as Record<string, B>,
    Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value, name)]))
  )

/** A custom event's name becomes its `_tag`. */
const reserved =
  /^(Task(Started|Progress|Message|Suspended|ActionAccepted|Completed|Failed|Cancelled)|UnknownTaskEvent)$/

/** `ownCodec` reads the schemas of a shell's own library. Throws a `TypeError` for a definition that is none. */
export const makeContract = <D extends Definition<unknown>>(
  definition: D,
  ownCodec?: (schema: unknown) => AnyCodec | undefined
): ContractOf<D> => {
  const { events, failures, input, output, questions, type, ...rest } = definition
  const wrong = (problem: string): never => {
    throw new TypeError(`The contract ${JSON.stringify(type)} ${problem}.`)
  }
  if (typeof type !== "string" || type === "") wrong("needs a type, such as \"report.build\"")
  const strays = Object.values(questions ?? {}).map(({ answers, ask, ...stray }) => stray)
  for (const name in Object.assign(rest, ...strays)) wrong(`has "${name}", which is no part of a contract`)
  for (const name in events) if (reserved.test(name)) wrong(`cannot name an event ${name}, as the protocol's own are`)
  const codec = (schema: unknown, name: string): AnyCodec => {
    const own = ownCodec?.(schema)
    if (own !== undefined) return verified(own)
    if ("~standard" in Object(schema)) return fromStandard(schema as StandardSchema)
    return wrong(`needs a schema for ${name}. An Effect Schema needs the Contract.make of its own version`)
  }
  const value = (schema: unknown, name: string): AnyCodec => orNothing(codec(schema, name))
  const optional = (schema: unknown, name: string) => schema === undefined ? unchecked : codec(schema, name)

  const contract: Contract = {
    type,
    input: asObject(optional(input, "input")),
    output: orNothing(optional(output, "output")),
    events: mapValues(events, value),
    questions: mapValues(questions, ({ answers, ask }, name) => ({
      ask: asObject(optional(ask, name)),
      answers: Object.keys(answers ?? {}).length === 0
        ? wrong(`needs an answer to the question ${name}`)
        : mapValues(answers, (schema, answer) => asObject(codec(schema, answer)))
    })),
    failures: mapValues(failures, value)
  }
  return contract as ContractOf<D>
}

/** The type of a custom event. Its payload is `{ name, data }`. */
export const dataEventType = "TASK_DATA"

/** Says on one line which part of a contract a value does not fit, and how. */
export const describeMisfit = (what: string, issues: ReadonlyArray<Issue>): string =>
  `${what} does not fit the contract: ${describeIssues(issues)}`
