// A React page on the built package, as the manual shows it.
import { createElement, Profiler, StrictMode, useMemo, useSyncExternalStore } from "react"
import { createRoot } from "react-dom/client"
import { createClient, indexedDbStore, TaskEvent } from "../../../promise/dist/browser.js"

const ticket = async ({ authorization }) => `for ${authorization}`
const client = createClient({ baseUrl: "/", token: async () => "made-up", ticket, store: indexedDbStore() })

const answer = {
  initial: "",
  fold: (text, event) => event._tag === "TaskMessage" ? `${text}${TaskEvent.message(event).message} ` : text,
  persist: { name: "answer" }
}

const Answer = ({ taskId }) => {
  const store = useMemo(() => client.externalStore(taskId, answer), [taskId])
  const { connection, state, task } = useSyncExternalStore(store.subscribe, store.getSnapshot, store.getServerSnapshot)
  return createElement("p", { "data-status": task.status, "data-link": connection._tag }, state)
}

const root = createRoot(document.getElementById("root"))
const onRender = () => window.app.commits++

window.app = {
  commits: 0,
  setUp: () => {},
  mount: (taskId) => {
    const profiled = createElement(Profiler, { id: "answer", onRender }, taskId && createElement(Answer, { taskId }))
    root.render(createElement(StrictMode, null, profiled))
  }
}
