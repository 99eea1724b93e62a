import type { Client, TaskSummary } from "@effect-taskbridge/promise"
import { type ReactNode, useMemo, useState } from "react"
import { explain, Notice } from "../parts/Notice.js"
import { hasEnded } from "../parts/Status.js"
import { Text } from "../parts/text.js"
import { duration, useNow } from "../parts/time.js"
import type { Log } from "./log.js"
import { allSpans, type Span, spansOfLog } from "./spans.js"
import { usePolled } from "./usePolled.js"

const Row = ({ begin, end, span }: { span: Span, begin: number, end: number }) => {
  const { detail, from, kind, name, note, retriedFrom, to = end, tone } = span
  const share = (millis: number, of: number) => `${100 * Math.min(1, Math.max(0, millis / Math.max(of, 1)))}%`
  const cells = (
    <>
      <span className="name" title={name}>
        {kind !== "queue" && kind !== "attempt" && <span className="muted">{`${kind} `}</span>}
        <Text>{name}</Text>
      </span>
      <span className="track">
        <span
          className={span.to === undefined ? "extent lasts" : "extent"}
          data-tone={tone}
          data-kind={kind}
          style={{ left: share(from - begin, end - begin), width: share(to - from, end - begin) }}
        >
          {retriedFrom && <span className="retried" style={{ left: share(retriedFrom - from, to - from) }} />}
        </span>
      </span>
      <span className="took">{duration(to - from)}</span>
      <span className="note muted" title={note}><Text>{note}</Text></span>
    </>
  )
  return detail === undefined ? <div className="span">{cells}</div> : (
    <details>
      <summary className="span">{cells}</summary>
      <pre tabIndex={0}>{detail}</pre>
    </details>
  )
}

/** A bar for each thing that took time, on one scale from the task's creation to its end. */
export const Timeline = ({ client, log, task }: { client: Client, task: TaskSummary, log: Log }): ReactNode => {
  const now = useNow(!hasEnded(task))
  /** The cursor of each page of steps that the reader has turned back to. */
  const [cursors, setCursors] = useState<ReadonlyArray<string>>([])
  const cursor = cursors.at(-1)
  const { error, value: page } = usePolled(
    (signal) => client.steps(task.taskId, { cursor }, { signal }),
    () => hasEnded(task),
    // The server reads the whole journal for this.
    3000,
    [cursor, task.status, task.suspension?.suspendId]
  )
  const fromLog = useMemo(() => spansOfLog(log), [log.events, log.groupCount])
  const spans = allSpans(task, fromLog, page?.steps ?? [], now)
  const begin = Date.parse(task.createdAt)
  const end = task.endedAt ? Date.parse(task.endedAt) : Math.max(now, Date.parse(task.updatedAt))
  const earlier = page?.nextCursor
  return (
    <section className="card" aria-label="Timeline">
      <header>
        <h3>Timeline</h3>
        {(earlier || cursor) && (
          <span className="buttons">
            <button disabled={!earlier || earlier === cursor} onClick={() => setCursors([...cursors, earlier!])}>
              Earlier steps
            </button>
            <button disabled={!cursor} onClick={() => setCursors(cursors.slice(0, -1))}>Later steps</button>
          </span>
        )}
      </header>
      {error && !page && <Notice title="The steps cannot be read" text={explain(error)} />}
      {spans.map((span, index) => <Row key={`${index} ${span.name}`} span={span} begin={begin} end={end} />)}
    </section>
  )
}
