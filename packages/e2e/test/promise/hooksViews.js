// Components on the built hooks, for a browser and for a server. Each shows what its hook gives as JSON.
import { createElement as h, StrictMode } from "react"
import { z } from "zod"
import { defineTask, TaskEvent } from "../../../promise/dist/browser.js"
import { useStartTask, useTask, useTasks } from "../../../promise/dist/react.js"

const date = z.iso.datetime().transform((text) => new Date(text))
const year = (value) => value?.getUTCFullYear()

export const Review = defineTask({
  type: "review",
  input: z.object({ title: z.string() }),
  output: z.object({ at: date, note: z.string() }),
  events: { word: z.string() },
  questions: {
    publish: { ask: z.object({ due: date }), answers: { yes: z.object({ note: z.string() }), no: z.object({}) } }
  },
  failures: { REFUSED: z.object({ at: date }) }
})

/** What each component's hook gave last, so that a test can call its functions. */
export const hooks = {}

const show = (id, hook, shown) => {
  hooks[id] = hook
  const problem = hook.error ?? hook.sendError
  return h("pre", { id }, JSON.stringify({ ...shown, error: problem && `${problem._tag} ${problem.reason}` }))
}

const views = {
  Status: ({ client, id, taskId }) => {
    const task = useTask(client, taskId)
    const { connection, progress, question, status } = task
    return show(id, task, { status, progress: progress?.progress, asks: question?.reasonCode, link: connection._tag })
  },
  Text: ({ client, glue, id, taskId }) => {
    const task = useTask(client, taskId, {
      initial: [],
      fold: (words, event) => event._tag === "TaskMessage" ? [...words, TaskEvent.message(event).message] : words
    })
    return show(id, task, { text: task.state.join(glue) })
  },
  Count: ({ client, id, taskId }) => {
    const task = useTask(client, taskId, { initial: 0, fold: (count) => count + 1 })
    return show(id, task, { events: task.state })
  },
  List: ({ client, id, options, typed }) => {
    const list = useTasks(typed ? client.task(Review) : client, options)
    const { hasMore, loading, tasks } = list
    return show(id, list, { tasks: tasks.map((task) => `${task.taskType} ${task.status}`), hasMore, loading })
  },
  Start: ({ client, id, persist }) => {
    const started = useStartTask(client.task(Review), { persist })
    const { restoring, starting, taskId } = started
    return h("div", null,
      show(`${id}Start`, started, { taskId, starting, restoring }),
      h(views.Typed, { client, id, persist, taskId }))
  },
  Typed: ({ client, id, persist, taskId }) => {
    const task = useTask(client.task(Review), taskId, {
      initial: "",
      fold: (text, event) => event._tag === "word" ? text + event.data : text,
      persist
    })
    const { failure, question, result, state, status } = task
    return show(id, task, {
      status,
      text: state,
      due: year(question?.data.due),
      result: result && [year(result.at), result.note],
      refused: year(failure?.declared?.details.at)
    })
  }
}

/** `parts` gives each component's view and props by its id. */
export const page = (client, parts) =>
  h(StrictMode, null, Object.entries(parts).map(([id, { view, ...props }]) =>
    h(views[view], { key: id, id, client, ...props })))
