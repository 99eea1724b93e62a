import { AuthError } from "@effect-taskbridge/promise"
import { useTasks } from "@effect-taskbridge/promise/react"
import { type ReactNode, useEffect } from "react"
import type { Access } from "./connect.js"
import { Filters } from "./list/Filters.js"
import { TaskList } from "./list/TaskList.js"
import { statusOf } from "./parts/Status.js"
import { usePlace } from "./place.js"
import { TaskPane } from "./task/TaskPane.js"

/** The list, and beside it the open task. `onRefused` is called when the credentials have lapsed. */
export const Inspector = ({ client, onRefused, operator }: Access & { onRefused: () => void }): ReactNode => {
  const place = usePlace()
  const { owner, status, tag, task, type } = place
  const whose = !operator ? {} : owner === undefined ? { allOwners: true } : { owner }
  const list = useTasks(client, { status: statusOf(status), type, tag, ...whose, interval: 1000 })
  useEffect(() => {
    if (list.error instanceof AuthError) onRefused()
  }, [list.error, onRefused])

  return (
    <main className={task === undefined ? "panes" : "panes with-task"}>
      <section className="list-pane" aria-label="Tasks">
        <Filters place={place} operator={operator} tasks={list.tasks} />
        <TaskList list={list} place={place} operator={operator} />
      </section>
      {task !== undefined && <TaskPane key={task} client={client} taskId={task} place={place} changed={list.refresh} />}
    </main>
  )
}
