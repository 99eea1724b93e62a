// A contract's events as a server would send them, for the histories of the test kits.
import type { Codec } from "./codecs.js"
import { type Contract, dataEventType, describeMisfit, type Sent } from "./contract.js"

/** An event without its task and its place. */
interface Draft {
  readonly type: string
  readonly payload: unknown
}

/** Writes a contract's events. Each function throws a `TypeError` for a value that does not fit. */
export interface Drafts<C extends Contract> {
  readonly event: <Name extends keyof C["events"] & string>(name: Name, data: Sent<C["events"][Name]>) => Draft
  /** The `suspendId` is the question's name by default. */
  readonly question: <Name extends keyof C["questions"] & string>(
    name: Name,
    data: Sent<C["questions"][Name]["ask"]>,
    suspendId?: string
  ) => Draft
  readonly completed: (result: Sent<C["output"]>) => Draft
  readonly failed: <Code extends keyof C["failures"] & string>(code: Code, details: Sent<C["failures"][Code]>) => Draft
}

const encode = (what: string, codec: Codec | undefined, value: unknown): unknown => {
  const checked = codec?.encode(value as never)
  if (checked === undefined) throw new TypeError(`${what} is not in the contract.`)
  if ("then" in checked) throw new TypeError(`${what} has a schema that waits. Write its JSON yourself.`)
  if (checked.issues !== undefined) throw new TypeError(describeMisfit(what, checked.issues))
  return checked.value
}

/** The writers of a contract's events. */
export const draftsOf = <C extends Contract>({ events, failures, output, questions }: C): Drafts<C> => ({
  event: (name, data) => ({
    type: dataEventType,
    payload: { name, data: encode(`The event "${name}"`, events[name], data) }
  }),
  question: (name, data, suspendId = name) => ({
    type: "TASK_SUSPENDED",
    payload: {
      suspendId,
      kind: "USER_ACTION_REQUIRED",
      reasonCode: name,
      interaction: encode(`The question "${name}"`, questions[name]?.ask, data),
      allowedActions: Object.keys(questions[name]?.answers ?? {}),
      schemaVersion: 1
    }
  }),
  completed: (result) => ({ type: "TASK_COMPLETED", payload: { result: encode("The result", output, result) } }),
  failed: (code, details) => ({
    type: "TASK_FAILED",
    payload: {
      code,
      message: code,
      retryable: false,
      details: encode(`The failure "${code}"`, failures[code], details) ?? null
    }
  })
})
