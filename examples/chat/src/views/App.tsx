import { Result, useAtom, useAtomMount, useAtomValue } from "@effect-atom/atom-react"
import { type ReactNode, useState, useSyncExternalStore } from "react"
import { answeringAtom } from "../state/answering.js"
import { jobWorkerAtom } from "../state/jobs.js"
import { modelAtom } from "../state/model.js"
import { storageRefusedAtom } from "../state/stored.js"
import { ChatView } from "./ChatView.js"
import { Alert, Icon } from "./controls.js"
import { JobsView } from "./JobsView.js"
import { LinkStatus, Panel } from "./Panel.js"

const onHashChange = (notify: () => void) => {
  addEventListener("hashchange", notify)
  return () => removeEventListener("hashchange", notify)
}

const ModelBadge = (): ReactNode => {
  const model = useAtomValue(modelAtom)
  if (!Result.isSuccess(model)) return null
  return model.value.scripted
    ? <p className="badge scripted">Scripted model, not an AI</p>
    : <p className="badge">{model.value.name}</p>
}

export const App = (): ReactNode => {
  useAtomMount(answeringAtom)
  useAtomMount(jobWorkerAtom)
  const onTasks = useSyncExternalStore(onHashChange, () => location.hash === "#tasks")
  const [storageRefused, setStorageRefused] = useAtom(storageRefusedAtom)
  // Only a narrow screen hides the panel.
  const [panelOpen, setPanelOpen] = useState(false)

  return (
    <div className="app" data-panel={panelOpen ? "open" : "closed"}>
      <header>
        <h1>
          <span className="logo">
            <Icon name="bridge" />
          </span>
          <span className="name">TaskBridge</span>
        </h1>
        <nav aria-label="Views">
          <a href="#chat" aria-current={onTasks ? undefined : "page"}>Chat</a>
          <a href="#tasks" aria-current={onTasks ? "page" : undefined}>Tasks</a>
        </nav>
        <ModelBadge />
        <button
          className="panel-toggle"
          aria-label="Connection"
          aria-expanded={panelOpen}
          aria-controls="panel"
          onClick={() => setPanelOpen(!panelOpen)}
        >
          <LinkStatus />
          <Icon name="chevron" />
        </button>
      </header>
      <main>
        {storageRefused && (
          <Alert onDismiss={() => setStorageRefused(false)}>
            The browser refuses to store this page's data, so a reload will lose it.
          </Alert>
        )}
        {onTasks ? <JobsView /> : <ChatView />}
      </main>
      <Panel />
    </div>
  )
}
