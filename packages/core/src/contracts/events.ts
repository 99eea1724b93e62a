// A task's events as a contract types them. What the contract lacks stays as it came, and what it has must decode.
import { decodeFailure, type Failure } from "../errors/failure.js"
import type { Decoding } from "../options/settings.js"
import { type Procedure, Signal, wait } from "../procedures/procedure.js"
import type { TaskFailedFields } from "../tasks/outcome.js"
import type { CustomEvent, TaskCompleted, TaskEvent, TaskFailed, TaskSuspended } from "../wire/events.js"
import { fieldsOf, textOf } from "../wire/json.js"
import { failureOf, resultOf, type Suspension, suspensionOf } from "../wire/payloads.js"
import { type Checked, type Codec, type Contract, dataEventType, describeMisfit, type Received } from "./contract.js"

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

/** Runs one direction of a codec, and waits for it only if it must. A schema that throws has refused the value. */
export function* settle<A>(run: () => Checked<A> | Promise<Checked<A>>): Procedure<never, Checked<A>> {
  let checked: Checked<A> | undefined
  const settled = new Signal()
  try {
    const outcome = run()
    if (!("then" in outcome)) return outcome
    void outcome.catch(thrown).then((later) => {
      checked = later
      settled.raise()
    })
  } catch (error) {
    return thrown(error)
  }
  while (checked === undefined) yield* wait(settled)
  return checked
}

function* decode(codec: Codec, json: unknown, what: () => string): Procedure<never, unknown> {
  const checked = yield* settle(() => codec.decode(json))
  if (checked.issues === undefined) return checked.value
  throw decodeFailure("Result", describeMisfit(what(), checked.issues), { cause: checked.issues })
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
  return { ...suspension, name, data: yield* decode(codec, interaction, () => `The question "${name}"${where}`) }
}

/** The result of a task that has completed. */
export const decodeResult = ({ output }: Contract, result: unknown, where = ""): Procedure<never, unknown> =>
  decode(output, result, () => `The result${where}`)

/** A server that knows nothing of contracts sends no `details`. They are then read from the whole payload. */
function* decodeDeclared(
  { failures }: Contract,
  event: TaskEvent,
  where: string
): Procedure<never, FailureOf<Contract> | undefined> {
  const { code = "" } = failureOf(event) ?? {}
  const [codec, payload] = [failures[code], fieldsOf(event.payload)]
  const details = "details" in payload ? payload.details : payload
  return codec && { code, details: yield* decode(codec, details, () => `The failure "${code}"${where}`) }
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

function* decodeEvent(contract: Contract, event: TaskEvent): Procedure<never, object> {
  const where = ` in event ${event.eventId}`
  switch (event._tag) {
    case "TaskSuspended":
      return { ...event, question: yield* decodeQuestion(contract, suspensionOf(event), where) }
    case "TaskCompleted":
      return { ...event, result: yield* decodeResult(contract, resultOf(event), where) }
    case "TaskFailed":
      return { ...event, failure: yield* decodeDeclared(contract, event, where) }
  }
  const { data, name } = fieldsOf(event.payload)
  const codec = event.type === dataEventType ? contract.events[textOf(name) ?? ""] : undefined
  if (codec === undefined) return event
  const { createdAt, eventId, payload, taskId, type } = event
  const decoded = yield* decode(codec, data, () => `The data of "${name}"${where}`)
  return { _tag: name, type, taskId, eventId, createdAt, payload, data: decoded }
}

/** The connection option with which an observation gives a contract's events. */
export const decodingOf = (contract: Contract): { readonly "~decoding": Decoding } => ({
  "~decoding": {
    *decode(events) {
      const decoded: Array<TaskEvent> = []
      try {
        for (const event of events) {
          const isPlain = event._tag === "TaskMessage" || event._tag === "TaskProgress"
          decoded.push(isPlain ? event : (yield* decodeEvent(contract, event)) as TaskEvent)
        }
        return { events: decoded }
      } catch (failure) {
        return { events: decoded, refusal: failure as Failure }
      }
    },
    strip: (event) => {
      const { data, failure, question, result, ...rest } = event as TaskEvent & Record<string, unknown>
      return rest as TaskEvent
    }
  }
})
