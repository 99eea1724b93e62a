// The buttons that cancel and retry a task.
import type { Client, ClientError } from "@effect-taskbridge/promise"
import type { TaskView } from "@effect-taskbridge/promise/react"
import { type ReactNode, useState } from "react"
import { linkTo, type Place } from "../place.js"

/** It asks first, since a cancel cannot be taken back. */
export const Cancel = ({ cancel, sending }: Pick<TaskView, "cancel" | "sending">): ReactNode => {
  const [asking, setAsking] = useState(false)
  const confirm = () => cancel({ reason: "Cancelled in the inspector" }).then(() => setAsking(false))
  return !asking ? <button onClick={() => setAsking(true)}>Cancel task</button> : (
    <span className="buttons">
      <button className="danger" disabled={sending} onClick={() => void confirm()}>Yes, cancel it</button>
      <button autoFocus onClick={() => setAsking(false)}>Keep it</button>
    </span>
  )
}

interface RetryProps {
  readonly client: Client
  readonly taskId: string
  readonly place: Place
  readonly possible: boolean
  readonly onError: (error: ClientError | undefined) => void
}

/** Opens the new task. */
export const Retry = ({ client, onError, place, possible, taskId }: RetryProps): ReactNode => {
  const [sending, setSending] = useState(false)
  const retry = async () => {
    setSending(true)
    onError(undefined)
    await client.retry(taskId).then((next) => location.assign(linkTo({ ...place, task: next.taskId })), onError)
    setSending(false)
  }
  const title = possible ? "Start it anew from its input" : "The server has not kept this task's input"
  return <button className="primary" disabled={sending || !possible} title={title} onClick={retry}>Retry</button>
}
