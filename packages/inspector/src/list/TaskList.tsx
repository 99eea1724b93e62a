import type { TaskSummary } from "@effect-taskbridge/promise"
import type { TasksView } from "@effect-taskbridge/promise/react"
import type { ReactNode } from "react"
import { Blank, explain, Notice } from "../parts/Notice.js"
import { hasEnded, ProgressBar, Status } from "../parts/Status.js"
import { Text } from "../parts/text.js"
import { duration, durationOf, relative, useNow } from "../parts/time.js"
import { linkTo, type Place } from "../place.js"
import { wordsOf } from "../task/Question.js"

interface Props {
  readonly place: Place
  readonly operator: boolean
}

/** A task that has stored nothing for this long may be stuck. */
const quietMillis = 60_000

const Activity = ({ now, task }: { task: TaskSummary, now: number }) => {
  const { failure, lastFailure, progress, status, suspension, updatedAt, wakesAt } = task
  if (failure) return <span className="words failed"><Text>{`${failure.code}: ${failure.message}`}</Text></span>
  if (suspension) return <span className="words"><Text>{wordsOf(suspension) ?? suspension.reasonCode}</Text></span>
  if (hasEnded(task)) {
    const said = progress?.message ?? progress?.stage
    return <span className="words"><Text>{said ?? `Ended ${relative(task.endedAt ?? updatedAt, now)}`}</Text></span>
  }
  const after = lastFailure ? `, after ${lastFailure.code}` : ""
  const quiet = now - Date.parse(updatedAt)
  return (
    <>
      {progress && <ProgressBar percent={progress.progress} />}
      {wakesAt
        ? <span className="words"><Text>{`Goes on ${relative(wakesAt, now)}${after}`}</Text></span>
        : status === "RUNNING" && quiet > quietMillis
          ? <span className="words silent">{`Silent for ${duration(quiet)}`}</span>
          : <span className="words"><Text>{progress?.message ?? progress?.stage}</Text></span>}
    </>
  )
}

const Row = ({ now, operator, place, task }: Props & { task: TaskSummary, now: number }) => (
  <a className="row" href={linkTo({ ...place, task: task.taskId })} aria-current={task.taskId === place.task}>
    <span className="what">
      <strong><Text>{task.taskType}</Text></strong>
      <code className="muted">{task.taskId.slice(0, 8)}</code>
    </span>
    <Status status={task.status} />
    <span className="activity"><Activity task={task} now={now} /></span>
    <span className="tags">
      {task.tags.map((tag, at) => <span key={at} className="chip"><Text>{tag}</Text></span>)}
    </span>
    {operator && <span className="owner"><Text>{task.owner}</Text></span>}
    <time className="age" dateTime={task.createdAt} title={task.createdAt}>{relative(task.createdAt, now)}</time>
    <span className="took">{durationOf(task, now)}</span>
  </a>
)

const Empty = ({ place: { owner, status, tag, task, type } }: { place: Place }) =>
  owner ?? status ?? tag ?? type
    ? (
        <Blank title="No task matches" text="A filter takes the whole name, not a part of it.">
          <a className="button" href={linkTo({ task })}>Clear the filters</a>
        </Blank>
      )
    : <Blank title="No tasks yet" text="A task shows here as soon as it is started." />

export const TaskList = ({ list, ...props }: Props & { list: TasksView }): ReactNode => {
  const { error, hasMore, loading, loadMore, refresh, tasks } = list
  const now = useNow()
  const isEmpty = tasks.length === 0 && !error && !hasMore
  return (
    <div className="list" data-operator={props.operator}>
      {error && (
        <Notice title={`This list ${tasks.length > 0 ? "is out of date" : "cannot be read"}`} text={explain(error)}>
          <button onClick={refresh}>Try again</button>
        </Notice>
      )}
      {tasks.length > 0 && (
        <div className="rows">
          <div className="row heads" aria-hidden>
            {["Task", "Status", "Activity", "Tags", ...props.operator ? ["Owner"] : [], "Created", "Duration"]
              .map((head) => <span key={head}>{head}</span>)}
          </div>
          {tasks.map((task) => <Row key={task.taskId} task={task} now={now} {...props} />)}
        </div>
      )}
      {isEmpty && (loading ? <Blank text="Loading…" /> : <Empty place={props.place} />)}
      {hasMore && <button className="more" disabled={loading} onClick={loadMore}>Show older tasks</button>}
    </div>
  )
}
