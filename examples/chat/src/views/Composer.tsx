import { Atom, useAtom, useAtomSet } from "@effect-atom/atom-react"
import type { KeyboardEvent, ReactNode, RefObject } from "react"
import { stopAtom, streamingAtom, type Turn, turnsAtom } from "../state/conversation.js"
import { Icon, Switch } from "./controls.js"

/** Outlasts a visit to the other view. */
const draftAtom = Atom.keepAlive(Atom.make(""))

interface Props {
  readonly field: RefObject<HTMLTextAreaElement | null>
  /** The turn whose answer is being written. */
  readonly writing: Turn | undefined
  readonly onSubmit: (prompt: string) => void
}

export const Composer = ({ field, onSubmit, writing }: Props): ReactNode => {
  const [draft, setDraft] = useAtom(draftAtom)
  const [streaming, setStreaming] = useAtom(streamingAtom)
  const [turns, setTurns] = useAtom(turnsAtom)
  const stopTurn = useAtomSet(stopAtom)
  const prompt = draft.trim()

  const submit = () => {
    if (writing !== undefined || prompt === "") return
    onSubmit(prompt)
    setDraft("")
  }
  const stop = () => {
    if (writing !== undefined) stopTurn(writing.requestId)
    field.current?.focus()
  }
  const clear = () => {
    stop()
    setTurns([])
  }
  const onKeyDown = (event: KeyboardEvent) => {
    // These keys belong to an input method while it composes a character.
    if (event.nativeEvent.isComposing) return
    if (event.key === "Escape") stop()
    if (event.key !== "Enter" || event.shiftKey) return
    event.preventDefault()
    submit()
  }

  return (
    <>
      <div className="composer">
        <textarea
          ref={field}
          autoFocus
          rows={1}
          aria-label="Message"
          placeholder="Write a message"
          enterKeyHint="send"
          value={draft}
          onChange={(event) => setDraft(event.target.value)}
          onKeyDown={onKeyDown}
        />
        {writing === undefined
          ? (
            <button className="primary" aria-label="Send" disabled={prompt === ""} onClick={submit}>
              <Icon name="send" />
            </button>
          )
          : (
            <button className="primary" aria-label="Stop" onClick={stop}>
              <Icon name="stop" />
            </button>
          )}
      </div>
      <div className="options">
        <Switch label="Stream the answer" checked={streaming} onChange={setStreaming} />
        <span className="hint">Enter sends · Shift+Enter adds a line · Esc stops</span>
        <button className="plain" disabled={turns.length === 0} onClick={clear}>New chat</button>
      </div>
    </>
  )
}
