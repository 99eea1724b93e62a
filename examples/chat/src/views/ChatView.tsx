import { useAtomSet, useAtomValue } from "@effect-atom/atom-react"
import { type ReactNode, useRef } from "react"
import { isWriting, retryAtom, sendAtom, turnsAtom } from "../state/conversation.js"
import { Composer } from "./Composer.js"
import { Icon } from "./controls.js"
import { Exchange } from "./Exchange.js"
import { useStickToEnd } from "./useStickToEnd.js"

const suggestions = [
  "What happens if I reload while you answer?",
  "Show me some Markdown with code.",
  "Count the words of this message, and save it as a note."
]

export const ChatView = (): ReactNode => {
  const turns = useAtomValue(turnsAtom)
  const send = useAtomSet(sendAtom)
  const retry = useAtomSet(retryAtom)
  const { scroller, stick, stuck } = useStickToEnd()
  const field = useRef<HTMLTextAreaElement>(null)
  const last = turns.at(-1)

  // The button that was pressed is about to go, and the focus would go with it.
  const refocus = () => field.current?.focus()
  const submit = (prompt: string) => {
    send(prompt)
    stick()
    refocus()
  }

  return (
    <>
      <div className="scroller" ref={scroller} tabIndex={0} role="log" aria-label="Conversation">
        <div className="column turns">
          {turns.length === 0 && (
            <div className="empty">
              <h2>Answers that survive a reload</h2>
              <p>Ask something. Then reload, block a transport or go offline: the text carries on where it was.</p>
              {suggestions.map((text) => <button key={text} onClick={() => submit(text)}>{text}</button>)}
            </div>
          )}
          {turns.map((turn) => (
            <Exchange key={turn.requestId} turn={turn} onRetry={turn === last ? retry : undefined} onDone={refocus} />
          ))}
        </div>
      </div>
      <div className="column footer">
        {!stuck && (
          <button className="jump" onClick={stick}>
            <Icon name="down" />
            Jump to latest
          </button>
        )}
        <Composer field={field} writing={isWriting(last) ? last : undefined} onSubmit={submit} />
      </div>
    </>
  )
}
