import type { FailureOf } from "@effect-taskbridge/core"
import { useMemo, useSyncExternalStore } from "react"
import type { ActionResponse, Answer, CancelResponse, Client } from "../api/client.js"
import type { ClientError, TaskBridgeError } from "../api/errors.js"
import type { Cancellation, Failure, Progress, Suspension, TaskState } from "../api/events.js"
import type { ExternalStoreOptions, Fold } from "../api/externalStore.js"
import type { ConnectionState } from "../api/options.js"
import type { AnswerTo, Contract, EventOf, QuestionOf, Received, TaskClient } from "../api/task.js"
import { keyOf, makeFollower } from "./observations.js"
import { makeCell } from "./sharing.js"

/** What a task waits for, and the function that answers it. */
export type OpenQuestion<Question = Suspension, Reply = Answer> = Question & {
  /** Gives `undefined` if it failed. The reason is then in `sendError`. */
  readonly answer: (answer: Reply) => Promise<ActionResponse | undefined>
}

/** What `useTask` gives. It stays the same object until something in it changes. */
export interface TaskView<S = undefined, Question = OpenQuestion, Result = unknown, Failed = Failure> {
  /** `Pending` until the first event, and while there is no task id. */
  readonly status: TaskState["status"]
  readonly progress: Progress | undefined
  /** What your `fold` has made of the events. */
  readonly state: S
  /** The open question. Under a contract, only one that the contract has. */
  readonly question: Question | undefined
  /** Whatever the task waits for, as it came. */
  readonly suspension: Suspension | undefined
  readonly result: Result | undefined
  readonly failure: Failed | undefined
  readonly cancellation: Cancellation | undefined
  readonly connection: ConnectionState
  /** What ended the observation. A task that failed is no error here. */
  readonly error: TaskBridgeError | undefined
  /** Whether this component's answer or cancel is under way. */
  readonly sending: boolean
  /** Why its last answer or cancel failed. */
  readonly sendError: ClientError | undefined
  /** Asks the server to stop the task. Gives `undefined` if that failed. */
  readonly cancel: (options?: { readonly reason?: string | undefined }) => Promise<CancelResponse | undefined>
  /** After an `error`: clears it, and goes on from the same place. */
  readonly reconnect: () => void
  /** Stops following the task, and removes what `persist` has stored. Without `persist` it does nothing. */
  readonly forget: () => Promise<void>
}

/** What `useTask` gives under a contract. A failure that the contract has is `failure.declared`. */
export type TypedTaskView<C extends Contract, S = undefined> = TaskView<
  S,
  {
    [Name in keyof C["questions"] & string]: OpenQuestion<QuestionOf<C> & { readonly name: Name }, AnswerTo<C, Name>>
  }[keyof C["questions"] & string],
  Received<C["output"]>,
  Failure & { readonly declared: FailureOf<C> | undefined }
>

type Sending = Pick<TaskView, "sending" | "sendError">
type Decoded = { readonly question?: Suspension & { name: string }, readonly result?: unknown, failure?: unknown }

const makeCommands = (client: Client, taskId: string | undefined) => {
  const cell = makeCell<Sending>({ sending: false, sendError: undefined })
  let underWay = 0
  const send = async <A>(command: (taskId: string) => Promise<A>): Promise<A | undefined> => {
    if (taskId === undefined) return undefined
    cell.update({ sending: ++underWay > 0, sendError: undefined })
    const answer = await command(taskId).catch((sendError: ClientError) => void cell.update({ sendError }))
    cell.update({ sending: --underWay > 0 })
    return answer
  }
  const cancel: TaskView["cancel"] = (options) => send((id) => client.cancel(id, { reason: options?.reason }))
  return { cell, send, cancel }
}

/**
 * Follows a task for as long as the component is mounted. Without a task id it opens nothing. `fold` and `initial` are
 * read when the task or another option changes, so they can be written in place.
 *
 * @example
 * const { progress, question, result, status } = useTask(client.task(ImportRows), taskId)
 */
export function useTask<C extends Contract, S>(
  client: TaskClient<C>,
  taskId: string | null | undefined,
  options: Fold<S, EventOf<C>> & ExternalStoreOptions<S>
): TypedTaskView<C, S>
export function useTask<C extends Contract>(
  client: TaskClient<C>,
  taskId: string | null | undefined,
  options?: ExternalStoreOptions
): TypedTaskView<C>
export function useTask<S>(
  client: Client,
  taskId: string | null | undefined,
  options: Fold<S> & ExternalStoreOptions<S>
): TaskView<S>
export function useTask(client: Client, taskId: string | null | undefined, options?: ExternalStoreOptions): TaskView
export function useTask(source: object, id: string | null | undefined, options: object = {}): object {
  const taskId = id ?? undefined
  const client = source as Client & Partial<TaskClient<Contract>>
  const follower = useMemo(() => makeFollower(client, taskId, options), [client, keyOf(taskId, options)])
  const { cancel, cell, send } = useMemo(() => makeCommands(client, taskId), [client, taskId])
  const seen = useSyncExternalStore(follower.subscribe, follower.getSnapshot, follower.getServerSnapshot)
  const sending = useSyncExternalStore(cell.subscribe, cell.get, cell.get)

  const { suspension } = seen.task
  const decoded = (client.answer && seen.turn) as Decoded | undefined
  const question = useMemo(() => {
    const asked = client.answer ? suspension && decoded?.question : suspension
    const answer = (answer: Answer) =>
      send((id) =>
        client.answer?.(id, decoded!.question!, answer as never) ??
          client.submitAction(id, { ...answer, suspendId: asked!.suspendId })
      )
    return asked && { ...asked, answer }
  }, [send, suspension, decoded])

  return useMemo(() => {
    const { connection, error, state, task: { cancellation, failure, progress, result, status } } = seen
    return {
      status,
      progress,
      state,
      question,
      suspension,
      result: decoded ? decoded.result : result,
      failure: decoded ? failure && { ...failure, declared: decoded.failure } : failure,
      cancellation,
      connection,
      error,
      ...sending,
      cancel,
      reconnect: follower.reconnect,
      forget: follower.forget
    }
  }, [seen, sending, question])
}
