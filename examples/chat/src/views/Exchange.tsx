import { useAtomSet, useAtomValue } from "@effect-atom/atom-react"
import type { ReactNode } from "react"
import { change, isWriting, liveTextAtom, type Turn, turnsAtom } from "../state/conversation.js"
import { switchesAtom } from "../state/network.js"
import { Alert } from "./controls.js"

const stopNotes: Readonly<Record<string, string>> = {
  max_tokens: "Cut off at the length limit",
  model_context_window_exceeded: "Cut off at the length limit",
  refusal: "The model declined to go on"
}

const noteOf = ({ error, model, status, stopReason = "", text }: Turn, offline: boolean): string | undefined => {
  switch (status) {
    case "Writing":
      return offline ? "Offline. The answer will carry on when you are back." : undefined
    case "Done":
      return stopNotes[stopReason] ??
        (text === "" ? "Empty answer" : model === "scripted" ? "Scripted reply" : undefined)
    case "Failed":
      return error === undefined ? "Not finished" : undefined
    default:
      return "Stopped"
  }
}

interface Props {
  readonly turn: Turn
  /** Only the last turn can be asked again. */
  readonly onRetry: (() => void) | undefined
  /** Told when one of the error's buttons has been used. */
  readonly onDone: () => void
}

/** A message and its answer. React sets both as text, so nothing in them is read as HTML. */
export const Exchange = ({ onDone, onRetry, turn }: Props): ReactNode => {
  const liveText = useAtomValue(liveTextAtom(turn.requestId))
  const setTurns = useAtomSet(turnsAtom)
  const note = noteOf(turn, useAtomValue(switchesAtom).offline)
  const writing = isWriting(turn)
  const text = writing ? liveText : turn.text

  const dismiss = () => {
    setTurns(change(turn.requestId, "Failed", { error: undefined }))
    onDone()
  }
  const retry = () => {
    onRetry?.()
    onDone()
  }
  const retryButton = onRetry && turn.status === "Failed" && <button onClick={retry}>Retry</button>

  return (
    <>
      <article className="bubble user" aria-label="You" dir="auto">{turn.prompt}</article>
      <div className="reply">
        {text !== "" && (
          <article className="bubble answer" aria-label="Answer" aria-busy={writing} dir="auto">{text}</article>
        )}
        {writing && text === "" && (
          <div className="bubble thinking" role="status" aria-label="Thinking">
            <i />
            <i />
            <i />
          </div>
        )}
        {note !== undefined && (
          <p className="note">
            <span>{note}</span>
            {retryButton}
          </p>
        )}
        {turn.error !== undefined && <Alert onDismiss={dismiss} action={retryButton}>{turn.error}</Alert>}
      </div>
    </>
  )
}
