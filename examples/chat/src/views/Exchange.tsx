import { useAtomSet, useAtomValue } from "@effect-atom/atom-react"
import { Answer } from "@effect-taskbridge/llm/client"
import type { ReactNode } from "react"
import { change, isWriting, liveAnswerAtom, type Turn, turnsAtom } from "../state/conversation.js"
import { switchesAtom } from "../state/network.js"
import { Alert, CopyButton, Icon } from "./controls.js"
import { Parts } from "./Parts.js"

const stopNotes: Readonly<Record<string, string>> = {
  max_tokens: "Cut off at the length limit",
  max_rounds: "Stopped after too many uses of tools",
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

const keptParts = ({ parts, text }: Turn): ReadonlyArray<Answer.Part> =>
  parts ?? (text === "" ? [] : [{ _tag: "Text", text }])

const waitsForModel = (parts: ReadonlyArray<Answer.Part>): boolean =>
  (parts.at(-1)?._tag ?? "Tool") === "Tool" &&
  !parts.some((part) => part._tag === "Tool" && (part.state === "Waiting" || part.state === "Running"))

interface Props {
  readonly turn: Turn
  /** Only the last turn can be asked again. */
  readonly onRetry: (() => void) | undefined
  /** Told when a button has been used that then goes away. */
  readonly onDone: () => void
}

/** A message and its answer. Nothing in either is read as HTML. */
export const Exchange = ({ onDone, onRetry, turn }: Props): ReactNode => {
  const live = useAtomValue(liveAnswerAtom(turn.requestId))
  const setTurns = useAtomSet(turnsAtom)
  const note = noteOf(turn, useAtomValue(switchesAtom).offline)
  const writing = isWriting(turn)
  const parts = writing ? Answer.parts(live) : keptParts(turn)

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
        <Parts parts={parts} taskId={turn.taskId} writing={writing} />
        {writing && waitsForModel(parts) && (
          <div className="bubble thinking" role="status" aria-label="Thinking">
            <i />
            <i />
            <i />
          </div>
        )}
        {(note !== undefined || (!writing && turn.text !== "")) && (
          <p className="note">
            {!writing && turn.text !== "" && <CopyButton label="Copy" text={() => turn.text} />}
            {onRetry && (turn.status === "Done" || turn.status === "Stopped") && (
              <button className="plain" aria-label="Regenerate" title="Regenerate" onClick={retry}>
                <Icon name="again" />
              </button>
            )}
            {note !== undefined && <span>{note}</span>}
            {turn.error === undefined && retryButton}
          </p>
        )}
        {turn.error !== undefined && <Alert onDismiss={dismiss} action={retryButton}>{turn.error}</Alert>}
      </div>
    </>
  )
}
