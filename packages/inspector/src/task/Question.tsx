import type { Suspension } from "@effect-taskbridge/promise"
import type { OpenQuestion } from "@effect-taskbridge/promise/react"
import { type ReactNode, useState } from "react"
import { Notice } from "../parts/Notice.js"
import { Json, longestText, Text } from "../parts/text.js"
import { relative, useNow } from "../parts/time.js"

/** The question in words, if its data has them under a usual name. */
export const wordsOf = ({ interaction }: Suspension): string | undefined =>
  [interaction?.question, interaction?.title, interaction?.message].find((words) => typeof words === "string")

const parsePayload = (text: string): Record<string, unknown> | undefined => {
  try {
    const value = JSON.parse(text.trim() || "{}")
    return value instanceof Object && !Array.isArray(value) ? value : undefined
  } catch {
    return undefined
  }
}

export const Question = ({ question, sending }: { question: OpenQuestion, sending: boolean }): ReactNode => {
  const { allowedActions, answer, expiresAt, interaction = {}, reasonCode } = question
  const now = useNow(expiresAt !== undefined)
  const [text, setText] = useState("")
  const [isLate, setLate] = useState(false)
  const payload = parsePayload(text)
  const words = wordsOf(question)
  const hasMore = Object.values(interaction).some((value) => value !== words || words!.length > longestText)
  const send = async (actionType: string) => {
    const response = await answer({ actionType, payload })
    setLate(response?.status.startsWith("REJECTED") ?? false)
  }
  return (
    <section className="card question" aria-label="Question">
      <header>
        <h3>Waiting for an answer</h3>
        {expiresAt && <span className="muted">{`Expires ${relative(expiresAt, now)}`}</span>}
      </header>
      <p className="ask"><Text>{words ?? reasonCode}</Text></p>
      {hasMore && <Json value={interaction} />}
      {isLate && <Notice title="That came too late" text="The question has been answered, or has expired." />}
      <div className="buttons">
        {allowedActions.map((action, index) => (
          <button
            key={index}
            className={index === 0 ? "primary" : undefined}
            disabled={sending || !payload}
            onClick={() => void send(action)}
          >
            <Text>{action}</Text>
          </button>
        ))}
      </div>
      <details>
        <summary className="link">Send data with the answer</summary>
        <textarea
          aria-label="Data, as a JSON object"
          aria-invalid={!payload}
          placeholder={"{ \"note\": \"Looks good\" }"}
          spellCheck={false}
          value={text}
          onChange={(event) => setText(event.target.value)}
        />
        {!payload && <p className="failed small">This must be a JSON object.</p>}
      </details>
    </section>
  )
}
