// The client of one contract, on the untyped one.
import * as Core from "@effect-taskbridge/core"
import type { Answer, ResultOptions } from "./api/calls.js"
import { TaskFailedError } from "./api/errors.js"
import type { StartOptions, TaskClient } from "./api/task.js"
import type { Internals } from "./internals.js"
import type { Caller } from "./iterate.js"

type Options = ResultOptions<unknown> & {
  readonly onQuestion?: Readonly<Record<string, ResultOptions<unknown>["onSuspension"]>>
}

export const makeTaskClient = <C extends Core.Contract>(plain: Internals, call: Caller, contract: C): TaskClient<C> => {
  const client = plain.commands
  const decoding = Core.decodingOf(contract)
  const check = <A>(procedure: Core.Procedure<never, A>): Promise<A> => call((scope) => scope.run(procedure))

  const start = async (input: unknown, { attachments, clientRequestId, metadata, signal, tags }: StartOptions = {}) => {
    const request = await check(Core.encodeStart(contract, input))
    return client.start({ ...request, attachments, clientRequestId, metadata, tags }, { signal })
  }

  const result = async (taskId: string, { onQuestion, ...options }: Options = {}) => {
    const onSuspension: Options["onSuspension"] = async (suspension, context) => {
      const question = await check(Core.decodeQuestion(contract, suspension))
      if (question === undefined) return options.onSuspension?.(suspension, context)
      const answer = await onQuestion?.[question.name]?.(question, context)
      if (answer) return check(Core.encodeAnswer(contract, question, answer))
    }
    const json = await client.result(taskId, { ...options, ...decoding, onSuspension }).catch((error: unknown) => {
      const declared = Core.declaredFailureOf(taskId, error)
      throw declared === undefined ? error : Object.assign(error as object, { details: declared.details })
    })
    return check(Core.decodeResult(contract, json))
  }

  const typed = {
    start,
    result,
    run: async (input: unknown, options?: object) => result((await start(input, options)).taskId, options),
    observe: (taskId: string, options?: object) => client.observe(taskId, { ...options, ...decoding } as object),
    answer: async (taskId: string, question: Core.AskedQuestion, answer: Answer, options?: object) => {
      const encoded = await check(Core.encodeAnswer(contract, question, answer))
      return client.submitAction(taskId, { ...encoded, suspendId: question.suspendId }, options)
    },
    isFailure: (error: unknown, code: string) =>
      error instanceof TaskFailedError && error.code === code && "details" in error,
    externalStore: (taskId: string, options: object) =>
      client.externalStore(taskId, { ...options, ...decoding } as object),
    commit: client.commit,
    cancel: client.cancel,
    forget: client.forget
  } satisfies Record<keyof TaskClient<C>, unknown>
  const internals: Internals = {
    ...plain,
    type: contract.type,
    prepare: async (input, options) =>
      plain.prepare({ ...options, ...await check(Core.encodeStart(contract, input)) }),
    decodeEvent: async (event) => {
      const { events, refusal } = await check(decoding["~decoding"].decode([event]))
      if (refusal !== undefined) throw refusal
      return events[0]!
    }
  }
  return { ...typed, "~internals": internals } as unknown as TaskClient<C>
}
