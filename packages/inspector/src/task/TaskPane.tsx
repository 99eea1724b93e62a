// One task. Its summary says where it stands now, also while its events are still being read from the first.
import { type Client, type ClientError, type ConnectionState, ServerError } from "@effect-taskbridge/promise"
import { useTask } from "@effect-taskbridge/promise/react"
import { type ReactNode, useEffect, useState } from "react"
import { Blank, explain, Notice } from "../parts/Notice.js"
import { hasEnded, ProgressBar, Status } from "../parts/Status.js"
import { count, Json, Text } from "../parts/text.js"
import { linkTo, type Place } from "../place.js"
import { Cancel, Retry } from "./Actions.js"
import { Events } from "./Events.js"
import { Facts } from "./Facts.js"
import { emptyLog, withEvent } from "./log.js"
import { Question } from "./Question.js"
import { Timeline } from "./Timeline.js"
import { usePolled } from "./usePolled.js"

interface Props {
  readonly client: Client
  readonly taskId: string
  readonly place: Place
  /** Is called when the task's status has changed. */
  readonly changed: () => void
}

const Connection = ({ state }: { state: ConnectionState }) =>
  state._tag === "Connected"
    ? <span className="kind" data-tone="COMPLETED">Live</span>
    : state._tag === "Idle" || state._tag === "Closed"
      ? null
      : <span className="kind" data-tone="SUSPENDED">{state._tag === "Offline" ? "Offline" : "Connecting…"}</span>

const Content = ({ changed, client, place, taskId }: Props) => {
  const live = useTask(client, taskId, { initial: emptyLog, fold: withEvent })
  const { question, state: log } = live
  const [retryError, setRetryError] = useState<ClientError>()
  const { error, value: task } = usePolled(
    (signal) => client.status(taskId, { signal }),
    hasEnded,
    1000,
    [live.status, question?.suspendId]
  )
  useEffect(() => changed(), [task?.status])

  if (task === undefined) {
    return error === undefined
      ? <Blank text="Loading…" />
      : error instanceof ServerError && (error.status === 404 || error.status === 410)
        ? <Blank title="No such task" text="It has expired, it belongs to someone else, or the link is wrong." />
        : <Blank title="This task cannot be read" text={explain(error)} />
  }

  const { lastFailure, status } = task
  // A summary cuts the message short.
  const failure = live.failure ?? task.failure ?? lastFailure
  const progress = hasEnded(task) ? undefined : live.progress ?? task.progress
  const refusal = retryError ?? live.sendError
  return (
    <>
      <header className="title">
        <div>
          <h2>
            <Text>{task.taskType}</Text>
            <Status status={status} />
          </h2>
          <code className="muted id">{taskId}</code>
        </div>
        {!hasEnded(task) && <Cancel cancel={live.cancel} sending={live.sending} />}
        {status === "FAILED" && (
          <Retry client={client} taskId={taskId} place={place} possible={task.canRetry} onError={setRetryError} />
        )}
      </header>
      {error && <Notice title="This task's summary is out of date" text={explain(error)} />}
      {refusal && <Notice title="That did not work" text={explain(refusal)} />}
      {progress && (
        <div className="activity">
          <ProgressBar percent={progress.progress} />
          <span className="words"><Text>{progress.message ?? progress.stage}</Text></span>
        </div>
      )}
      {question && question.suspendId === task.suspension?.suspendId && (
        <Question key={question.suspendId} question={question} sending={live.sending} />
      )}
      {failure && (
        <section className="card failure" aria-label="Failure">
          <h3>
            {failure === lastFailure && "An earlier attempt failed: "}
            <Text>{failure.code}</Text>
          </h3>
          <p><Text most={20_000}>{failure.message}</Text></p>
        </section>
      )}
      {live.result !== undefined && live.result !== null && (
        <section className="card" aria-label="Result">
          <h3>Result</h3>
          <Json value={live.result} />
        </section>
      )}
      <Facts task={task} place={place} />
      <Timeline client={client} task={task} log={log} />
      <section className="card events" aria-label="Events">
        <header>
          <h3>
            {"Events "}
            <span className="muted">{count(log.eventCount)}</span>
          </h3>
          <Connection state={live.connection} />
        </header>
        {live.error && (
          <Notice title="The events cannot be read" text={explain(live.error)}>
            <button onClick={live.reconnect}>Try again</button>
          </Notice>
        )}
        {status === "ACCEPTED" && log.eventCount === 0 && <p className="muted">No worker has taken this task yet.</p>}
        <Events log={log} />
      </section>
    </>
  )
}

export const TaskPane = (props: Props): ReactNode => (
  <section className="task-pane" aria-label="Task">
    <div className="task">
      <a className="back" href={linkTo({ ...props.place, task: undefined })}>← All tasks</a>
      <Content {...props} />
    </div>
  </section>
)
