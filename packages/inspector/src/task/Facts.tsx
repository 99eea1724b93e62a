import type { TaskSummary } from "@effect-taskbridge/promise"
import type { ReactNode } from "react"
import { hasEnded } from "../parts/Status.js"
import { Json, Text } from "../parts/text.js"
import { durationOf, relative, Time, useNow } from "../parts/time.js"
import { linkTo, type Place } from "../place.js"

const Fact = ({ children, name }: { name: string, children: ReactNode }) => (
  <div>
    <dt>{name}</dt>
    <dd>{children}</dd>
  </div>
)

export const Facts = ({ place, task }: { task: TaskSummary, place: Place }): ReactNode => {
  const { createdAt, endedAt, metadata = {}, owner, retryOf, tags, taskId, updatedAt, wakesAt } = task
  const now = useNow(!hasEnded(task))
  return (
    <section className="card" aria-label="Summary">
      <dl className="facts">
        <Fact name="Created"><Time of={createdAt} /></Fact>
        {endedAt
          ? <Fact name="Ended"><Time of={endedAt} /></Fact>
          : <Fact name="Last activity">{relative(updatedAt, now)}</Fact>}
        <Fact name="Duration">{durationOf(task, now)}</Fact>
        {wakesAt && !task.suspension && <Fact name="Goes on">{relative(wakesAt, now)}</Fact>}
        <Fact name="Owner"><Text>{owner}</Text></Fact>
        {retryOf && (
          <Fact name="Retry of">
            <a href={linkTo({ ...place, task: retryOf })}><code>{retryOf.slice(0, 8)}</code></a>
          </Fact>
        )}
        {tags.length > 0 && (
          <Fact name="Tags">
            {tags.map((tag, at) => (
              <a key={at} className="chip" href={linkTo({ task: taskId, tag })}><Text>{tag}</Text></a>
            ))}
          </Fact>
        )}
      </dl>
      {Object.keys(metadata).length > 0 && (
        <details>
          <summary className="link">Metadata</summary>
          <Json value={metadata} />
        </details>
      )}
    </section>
  )
}
