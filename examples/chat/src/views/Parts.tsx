/** An answer's text, reasoning and tools. */
import { Result, useAtom } from "@effect-atom/atom-react"
import type { Answer } from "@effect-taskbridge/llm/client"
import * as Option from "effect/Option"
import type { ReactNode } from "react"
import { decideAtom } from "../state/decide.js"
import { Icon } from "./controls.js"
import { Markdown } from "./Markdown.js"

const states: Record<Answer.ToolPart["state"], readonly [label: string, tone: string]> = {
  Waiting: ["Needs approval", "warn"],
  Running: ["Running", "busy"],
  Done: ["Done", "good"],
  Failed: ["Failed", "bad"],
  Rejected: ["Rejected", "idle"],
  Stopped: ["Stopped", "idle"]
}

const Value = ({ name, value }: { name: string, value: unknown }): ReactNode => (
  <figure>
    <figcaption>{name}</figcaption>
    <pre>{typeof value === "string" ? value : JSON.stringify(value, undefined, 2)}</pre>
  </figure>
)

/** Stays until the task's own events show that it has moved on, so an answer from another tab closes it too. */
const ApprovalCard = ({ part, suspendId, taskId }: { part: Answer.ToolPart, suspendId: string, taskId: string }) => {
  const [decision, decide] = useAtom(decideAtom(suspendId))
  const error = decision.waiting ? undefined : Option.getOrUndefined(Result.error(decision))
  const isSent = decision.waiting || Result.isSuccess(decision)
  return (
    <section className="tool asking" aria-label="Approval">
      <h3>{`Run ${part.toolName}?`}</h3>
      <Value name="Input" value={part.input} />
      {error !== undefined && <p className="alert" role="alert">{String(error)}</p>}
      <div className="actions">
        <button disabled={isSent} onClick={() => decide({ taskId, actionType: "reject" })}>Reject</button>
        <button disabled={isSent} className="primary" onClick={() => decide({ taskId, actionType: "approve" })}>
          Approve
        </button>
      </div>
    </section>
  )
}

const ToolUse = ({ part: { input, output, state, toolName } }: { part: Answer.ToolPart }): ReactNode => (
  <details className="tool" aria-label={toolName}>
    <summary>
      <Icon name="chevron" />
      <code>{toolName}</code>
      <span className={`state ${states[state][1]}`}>{states[state][0]}</span>
    </summary>
    <Value name="Input" value={input} />
    {output !== undefined && <Value name="Result" value={output} />}
  </details>
)

/** Open while it is being written. */
const Reasoning = ({ live, text }: { live: boolean, text: string }): ReactNode => (
  <details className="reasoning" aria-label="Reasoning" open={live}>
    <summary>
      <Icon name="chevron" />
      {live ? "Reasoning…" : "Reasoning"}
    </summary>
    <p dir="auto">{text}</p>
  </details>
)

interface Props {
  readonly parts: ReadonlyArray<Answer.Part>
  readonly taskId: string | undefined
  readonly writing: boolean
}

export const Parts = ({ parts, taskId, writing }: Props): ReactNode =>
  parts.map((part, index) => {
    const live = writing && index === parts.length - 1
    switch (part._tag) {
      case "Text":
        return (
          <article key={index} className="bubble answer" aria-label="Answer" aria-busy={live} dir="auto">
            <Markdown text={part.text} />
          </article>
        )
      case "Reasoning":
        return <Reasoning key={index} live={live} text={part.text} />
      case "Tool":
        return part.suspendId === undefined || taskId === undefined
          ? <ToolUse key={index} part={part} />
          : <ApprovalCard key={index} part={part} suspendId={part.suspendId} taskId={taskId} />
    }
  })
