// The list of events. However many there are, only a page of them is in the document.
import { TaskEvent } from "@effect-taskbridge/promise"
import { memo, type ReactNode, useState } from "react"
import { count, Json, Text } from "../parts/text.js"
import { Time } from "../parts/time.js"
import { boundsOf, type Log, stepOf } from "./log.js"
import { wordsOf } from "./Question.js"

const describe = (event: TaskEvent): readonly [name: string, tone: string, text?: string | undefined] => {
  const payload = Object(event.payload)
  const said = typeof payload.message === "string" ? payload.message : undefined
  switch (event.type) {
    case "TASK_STARTED":
      return ["Started", "RUNNING", said]
    case "TASK_PROGRESS": {
      const { message, progress = 0, stage } = TaskEvent.progress(event) ?? {}
      return ["Progress", "", [`${Math.floor(progress)}%`, stage, message].filter(Boolean).join(" · ")]
    }
    case "TASK_MESSAGE":
      return payload.level === "warning" ? ["Warning", "SUSPENDED", said] : ["Message", "", said]
    case "TASK_DATA":
      return ["Data", "", `${payload.name}: ${JSON.stringify(payload.data)}`]
    case "TASK_SUSPENDED": {
      const suspension = TaskEvent.suspension(event)
      return ["Asked", "SUSPENDED", suspension && (wordsOf(suspension) ?? suspension.reasonCode)]
    }
    case "TASK_ACTION_ACCEPTED":
      return ["Answered", "SUSPENDED", TaskEvent.acceptedAction(event)?.actionType]
    case "TASK_SUSPENSION_WITHDRAWN":
      return ["Withdrawn", "SUSPENDED", "The question can no longer be answered"]
    case "TASK_RETRACTED":
      return ["Retried", "FAILED", "The step runs again, and takes back its earlier events"]
    case "TASK_COMPLETED":
      return ["Completed", "COMPLETED"]
    case "TASK_FAILED":
      return ["Failed", "FAILED", `${TaskEvent.failure(event)?.code}: ${said ?? ""}`]
    case "TASK_CANCELLED":
      return ["Cancelled", "CANCELLED", TaskEvent.cancellation(event)?.reason ?? said]
    default:
      return ["Event", "", event.type]
  }
}

const Row = memo(({ event }: { event: TaskEvent }) => {
  const [open, setOpen] = useState(false)
  const [name, tone, text] = describe(event)
  const step = stepOf(event)
  const { _tag, ...envelope } = event
  return (
    <details className="event" onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>
        <Time of={event.createdAt} as="exact" />
        <span className="kind" data-tone={tone}>{name}</span>
        <span className="words"><Text>{text}</Text></span>
        {step && <span className="chip"><Text>{step.replace(/#1$/, "")}</Text></span>}
      </summary>
      {open && <Json value={envelope} />}
    </details>
  )
})

const pageSize = 50

interface PagesProps {
  readonly from: number
  readonly to: number
  readonly show: (index: number) => ReactNode
  /** The index of the first event of the item at this index. */
  readonly eventAt?: (index: number) => number
}

/** Shows a page of the items from `from` up to `to`. It keeps to the last ones until the reader turns back. */
const Pages = ({ eventAt = (index) => index, from, show, to }: PagesProps) => {
  const [chosen, setChosen] = useState<number>()
  const last = Math.max(from, to - pageSize)
  const first = chosen ?? last
  const end = Math.min(first + pageSize, to)
  const turnTo = (index: number) => setChosen(index >= last ? undefined : Math.max(from, index))
  return (
    <>
      {last > from && (
        <div className="pager">
          <button disabled={first === from} onClick={() => turnTo(from)}>First</button>
          <button disabled={first === from} onClick={() => turnTo(first - pageSize)}>Earlier</button>
          <input
            type="range"
            aria-label="Position"
            min={from}
            max={last}
            value={first}
            onChange={({ target }) => turnTo(target.valueAsNumber)}
          />
          <span className="muted">{`${count(eventAt(first) + 1)}–${count(eventAt(end))}`}</span>
          <button disabled={first === last} onClick={() => turnTo(end)}>Later</button>
          <button disabled={first === last} onClick={() => turnTo(last)}>Latest</button>
        </div>
      )}
      {Array.from({ length: end - first }, (_, offset) => show(first + offset))}
    </>
  )
}

/** So many events of a longer group show while it is closed. */
const shownOfGroup = 3

const Group = ({ index, log }: { log: Log, index: number }) => {
  const [open, setOpen] = useState(false)
  const [from, to] = boundsOf(log, index)
  const hidden = to - from - shownOfGroup
  const isLong = hidden > 2
  return (
    <>
      {isLong && (
        <button className="fold" aria-expanded={open} onClick={() => setOpen(!open)}>
          {`${open ? "Hide" : "Show"} ${count(hidden)} earlier events`}
        </button>
      )}
      <Pages
        key={`${open}`}
        from={isLong && !open ? from + hidden : from}
        to={to}
        show={(at) => <Row key={at} event={log.events[at]!} />}
      />
    </>
  )
}

export const Events = ({ log }: { log: Log }): ReactNode => (
  <Pages
    from={0}
    to={log.groupCount}
    eventAt={(group) => group < log.groupCount ? log.starts[group]! : log.eventCount}
    show={(index) => <Group key={index} log={log} index={index} />}
  />
)
