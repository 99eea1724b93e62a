// A task's events as a contract types them. What the contract lacks stays as it came, and what it has must decode.
import { caught, decodeFailure, type Failure } from "../errors/failure.js"
import type { Decoding } from "../options/settings.js"
import { type Procedure, Signal, wait } from "../procedures/procedure.js"
import type { Issue, TaskFailedFields } from "../tasks/outcome.js"
import type { CustomEvent, TaskCompleted, TaskEvent, TaskFailed, TaskSuspended } from "../wire/events.js"
import { fieldsOf, textOf } from "../wire/json.js"
import { failureOf, resultOf, type Suspension, suspensionOf } from "../wire/payloads.js"
import type { Checked, Codec, Pending } from "./codecs.js"
import { dataEventType, describeMisfit } from "./contract.js"
import type { Contract, Received } from "./contract.js"

/** A contract's custom events. Each has its name as its `_tag`. */
export type CustomEventOf<C extends Contract> = {
  readonly [Name in keyof C["events"] & string]: CustomEvent<Name, Received<C["events"][Name]>>
}[keyof C["events"] & string]

/** An open question of a contract: its suspension, with its name and what it shows. */
export interface AskedQuestion<Name extends string = string, Data = unknown> extends Suspension {
  readonly name: Name
  readonly data: Data
}

/** A contract's questions. `name` tells which. */
export type QuestionOf<C extends Contract> = {
  readonly [Name in keyof C["questions"] & string]: AskedQuestion<Name, Received<C["questions"][Name]["ask"]>>
}[keyof C["questions"] & string]

/** A contract's failures. `code` tells which. */
export type FailureOf<C extends Contract> = {
  readonly [Code in keyof C["failures"] & string]: {
    readonly code: Code
    readonly details: Received<C["failures"][Code]>
  }
}[keyof C["failures"] & string]

/** Any event of a contract's task. A `question` or `failure` is `undefined` if the contract does not have it. */
export type EventOf<C extends Contract> =
  | Exclude<TaskEvent, TaskSuspended | TaskCompleted | TaskFailed>
  | TaskSuspended & { readonly question: QuestionOf<C> | undefined }
  | TaskCompleted & { readonly result: Received<C["output"]> }
  | TaskFailed & { readonly failure: FailureOf<C> | undefined }
  | CustomEventOf<C>

const thrown = (error: unknown): Checked<never> => ({ issues: [{ message: String(error) }] })

/** Runs one direction of a codec. A schema that throws has refused the value. */
export const attempt = <A>(direction: (value: never) => Pending<A>, value: unknown): Pending<A> => {
  try {
    const outcome = direction(value as never)
    return "then" in outcome ? outcome.catch(thrown) : outcome
  } catch (error) {
    return thrown(error)
  }
}

/** Waits for a codec, if it must. */
export function* settle<A>(outcome: Pending<A>): Procedure<never, Checked<A>> {
  if (!("then" in outcome)) return outcome
  let checked: Checked<A> | undefined
  const settled = new Signal()
  void outcome.then((later) => {
    checked = later
    settled.raise()
  })
  while (checked === undefined) yield* wait(settled)
  return checked
}

const misfit = (what: string, issues: ReadonlyArray<Issue>): Failure =>
  decodeFailure("Result", describeMisfit(what, issues), { cause: issues })

function* decode(codec: Codec, json: unknown, what: string): Procedure<never, unknown> {
  const checked = yield* settle(attempt(codec.decode, json))
  if (checked.issues !== undefined) throw misfit(what, checked.issues)
  return checked.value
}

/** Throws a `DecodeError` failure, as do the next two. `where` completes the words that name the part. */
export function* decodeQuestion(
  contract: Contract,
  suspension: Suspension | undefined,
  where = ""
): Procedure<never, AskedQuestion | undefined> {
  const codec = suspension && contract.questions[suspension.reasonCode]?.ask
  if (suspension === undefined || codec === undefined) return undefined
  const { interaction, reasonCode: name } = suspension
  return { ...suspension, name, data: yield* decode(codec, interaction, `The question "${name}"${where}`) }
}

/** The result of a task that has completed. */
export const decodeResult = ({ output }: Contract, result: unknown, where = ""): Procedure<never, unknown> =>
  decode(output, result, `The result${where}`)

/** A server that knows nothing of contracts sends no `details`. They are then read from the whole payload. */
function* decodeDeclared(
  { failures }: Contract,
  event: TaskEvent,
  where: string
): Procedure<never, FailureOf<Contract> | undefined> {
  const { code = "" } = failureOf(event) ?? {}
  const [codec, payload] = [failures[code], fieldsOf(event.payload)]
  const details = "details" in payload ? payload.details : payload
  return codec && { code, details: yield* decode(codec, details, `The failure "${code}"${where}`) }
}

/** For a shell's error that this task's decoded `TaskFailed` caused: its fields, if the contract declares it. */
export const declaredFailureOf = (
  taskId: string,
  error: unknown
): TaskFailedFields & { readonly details: unknown } | undefined => {
  const { _tag, code, description, event, retryable } = Object(error) as TaskFailedFields & { readonly _tag: unknown }
  const { failure } = Object(event) as { readonly failure?: FailureOf<Contract> }
  if (_tag !== "TaskFailedError" || failure === undefined || event.taskId !== taskId) return undefined
  return { taskId, code, description, retryable, event, details: failure.details }
}

function* decodeOwn(contract: Contract, event: TaskEvent): Procedure<never, object> {
  const where = ` in event ${event.eventId}`
  return event._tag === "TaskSuspended"
    ? { ...event, question: yield* decodeQuestion(contract, suspensionOf(event), where) }
    : event._tag === "TaskCompleted"
    ? { ...event, result: yield* decodeResult(contract, resultOf(event), where) }
    : { ...event, failure: yield* decodeDeclared(contract, event, where) }
}

/** Custom events come in floods, so they are decoded in the loop itself, which saves a generator for each. */
function* decodeInto(decoded: Array<object>, contract: Contract, events: ReadonlyArray<TaskEvent>): Procedure<never> {
  for (const event of events) {
    const { _tag, createdAt, eventId, payload, taskId, type } = event
    const { data, name } = fieldsOf(payload)
    const codec = type === dataEventType ? contract.events[textOf(name) ?? ""] : undefined
    if (codec !== undefined) {
      const outcome = attempt(codec.decode, data)
      const checked = "then" in outcome ? yield* settle(outcome) : outcome
      if (checked.issues !== undefined) throw misfit(`The data of "${name}" in event ${eventId}`, checked.issues)
      decoded.push({ _tag: name, type, taskId, eventId, createdAt, payload, data: checked.value })
    } else {
      const hasPart = _tag === "TaskSuspended" || _tag === "TaskCompleted" || _tag === "TaskFailed"
      decoded.push(hasPart ? yield* decodeOwn(contract, event) : event)
    }
  }
}

/** The connection option with which an observation gives a contract's events. */
export const decodingOf = (contract: Contract): { readonly "~decoding": Decoding } => ({
  "~decoding": {
    *decode(read) {
      const events: Array<TaskEvent> = []
      try {
        yield* decodeInto(events, contract, read)
        return { events }
      } catch (failure) {
        return { events, refusal: caught(failure) }
      }
    },
    strip: (event) => {
      const { data, failure, question, result, ...rest } = event as TaskEvent & Record<string, unknown>
      return rest as TaskEvent
    }
  }
})
