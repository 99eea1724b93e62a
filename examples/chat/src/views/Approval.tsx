import { Result, useAtom } from "@effect-atom/atom-react"
import type { TaskEvent } from "@effect-taskbridge/client"
import * as Option from "effect/Option"
import { type ReactNode, useEffect, useRef } from "react"
import { decideAtom } from "../state/decide.js"

interface Props {
  readonly name: string
  readonly taskId: string
  readonly suspension: TaskEvent.Suspension
  readonly onClose: () => void
}

/** Stays until the task's own events show that it has moved on, so an answer from another tab closes it too. */
export const Approval = ({ name, onClose, suspension: { interaction, suspendId }, taskId }: Props): ReactNode => {
  const dialog = useRef<HTMLDialogElement>(null)
  const [decision, decide] = useAtom(decideAtom(suspendId))
  useEffect(() => dialog.current?.showModal(), [])
  const error = Option.getOrUndefined(Result.error(decision))
  const answer = (actionType: "approve" | "reject") => () => decide({ taskId, actionType })

  return (
    <dialog ref={dialog} aria-label={name} onClose={onClose}>
      <h2>{name}</h2>
      <p>{String(interaction?.question)}</p>
      {decision.waiting && <p className="note" role="status">Sending your answer…</p>}
      {error !== undefined && !decision.waiting && <p className="alert" role="alert">{String(error)}</p>}
      <div className="actions">
        <button className="plain" onClick={() => dialog.current?.close()}>Later</button>
        <button disabled={decision.waiting} onClick={answer("reject")}>Reject</button>
        <button disabled={decision.waiting} className="primary" onClick={answer("approve")}>Approve</button>
      </div>
    </dialog>
  )
}
