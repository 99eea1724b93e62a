// A task type's input, output, events, questions and failures. A contract holds each as a codec, whichever library's
// schema it was made from, so that every client and server can use every contract.
import { describeIssues, type Issue } from "../tasks/outcome.js"
import type { JsonObject } from "../wire/json.js"

/** A value, or what is wrong with it. */
export type Checked<A> = { readonly value: A, readonly issues?: undefined } | { readonly issues: ReadonlyArray<Issue> }

/** A Promise only if the schema has to wait. */
export type Pending<A> = Checked<A> | Promise<Checked<A>>

/** Takes what one side sends to JSON, and JSON to what the other receives. */
export interface Codec<in Sent = never, out Received = unknown> {
  readonly encode: (value: Sent) => Pending<unknown>
  readonly decode: (json: unknown) => Pending<Received>
}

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

/** A schema of Zod, Valibot, ArkType or another library that follows standardschema.dev. */
export interface StandardSchema<Input = unknown, Output = Input> {
  readonly "~standard": {
    readonly validate: (value: unknown) => Pending<Output>
    readonly types?: { readonly input: Input, readonly output: Output } | undefined
  }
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

type AnyCodec = Codec<unknown, unknown>

const refuse = (message: string): Checked<never> => ({ issues: [{ message }] })

/** Goes on at once if it can. */
const whenSettled = <A, B>(pending: Pending<A>, next: (checked: Checked<A>) => Pending<B>): Pending<B> =>
  "then" in pending ? pending.then(next) : next(pending)

const andThen = <A, B>(pending: Pending<A>, next: (value: A) => Pending<B>): Pending<B> =>
  whenSettled(pending, (checked) => checked.issues === undefined ? next(checked.value) : checked)

const throughJson = (value: unknown): Checked<unknown> => {
  try {
    const text = JSON.stringify(value) as string | undefined
    return { value: text === undefined ? undefined : JSON.parse(text) }
  } catch (error) {
    return refuse(`It is not JSON: ${(error as Error).message}`)
  }
}

/** The sender checks what the receiver will get, so a value that JSON would change is refused before it leaves. */
const fromStandard = ({ "~standard": standard }: StandardSchema): AnyCodec => ({
  encode: (value) => andThen(throughJson(value), (json) => andThen(standard.validate(json), () => ({ value: json }))),
  decode: (json) => standard.validate(json)
})

const unchecked: AnyCodec = { encode: (value) => ({ value }), decode: (value) => ({ value }) }

/** For the places at which the protocol has an object, which a sender may leave out. */
const asObject = ({ decode, encode }: AnyCodec): AnyCodec => ({
  encode: (value = {}) =>
    andThen(encode(value), (json): Checked<unknown> =>
      Object(json) === json && !Array.isArray(json) ? { value: json } : refuse("Expected an object")),
  decode: (json) => decode(json ?? {})
})

/** A handler that gives nothing has the result `null` on our server, and none on others. A schema may want either. */
const asResult = ({ decode, encode }: AnyCodec): AnyCodec => ({
  encode,
  decode: (json) =>
    json !== null && json !== undefined ? decode(json) : whenSettled(decode(json), (first) =>
      first.issues === undefined
        ? first
        : whenSettled(decode(json === null ? undefined : null), (second) => second.issues ? first : second))
})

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
  for (const name in rest) wrong(`has "${name}", which is no part of a contract`)
  for (const name in events) if (reserved.test(name)) wrong(`cannot name an event ${name}, as the protocol's own are`)
  const codec = (schema: unknown, name: string): AnyCodec =>
    ownCodec?.(schema) ??
      ("~standard" in Object(schema) ? fromStandard(schema as StandardSchema) : wrong(`needs a schema for ${name}`))
  const optional = (schema: unknown, name: string) => schema === undefined ? unchecked : codec(schema, name)

  const contract: Contract = {
    type,
    input: asObject(optional(input, "input")),
    output: asResult(optional(output, "output")),
    events: mapValues(events, codec),
    questions: mapValues(questions, ({ answers, ask }, name) => ({
      ask: asObject(optional(ask, name)),
      answers: Object.keys(answers ?? {}).length === 0
        ? wrong(`needs an answer to the question ${name}`)
        : mapValues(answers, (schema, answer) => asObject(codec(schema, answer)))
    })),
    failures: mapValues(failures, codec)
  }
  return contract as ContractOf<D>
}

/** The type of a custom event. Its payload is `{ name, data }`. */
export const dataEventType = "TASK_DATA"

/** Says on one line which part of a contract a value does not fit, and how. */
export const describeMisfit = (what: string, issues: ReadonlyArray<Issue>): string =>
  `${what} does not fit the contract: ${describeIssues(issues)}`
