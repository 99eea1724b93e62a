// An AI SDK app's page. It shows what `useChat` gives as JSON, and leaves the hook's functions to the test.
import { useChat } from "@ai-sdk/react"
import { createClient } from "@effect-taskbridge/promise"
import { TaskChatTransport } from "@effect-taskbridge/promise/ai-sdk"
import * as ai from "ai"
import { createElement, StrictMode } from "react"
import { createRoot } from "react-dom/client"

const { agent, api, id } = Object.fromEntries(new URLSearchParams(location.search))
const client = createClient({ baseUrl: api, retry: { base: 50, cap: 200 } })

const Chat = ({ saved }) => {
  const transport = new TaskChatTransport({ client, body: agent ? async () => ({ agent }) : { plain: true } })
  const chat = useChat({
    id,
    messages: saved,
    transport,
    resume: true,
    sendAutomaticallyWhen: (state) =>
      ai.lastAssistantMessageIsCompleteWithApprovalResponses(state) ||
      ai.lastAssistantMessageIsCompleteWithToolCalls(state),
    onToolCall: ({ toolCall: { toolCallId, toolName: tool } }) => {
      if (tool !== "locate") return
      window.located = (window.located ?? 0) + 1
      void chat.addToolOutput({ tool, toolCallId, output: "Oslo" })
    }
  })
  window.chat = chat
  const { error, messages, status } = chat
  return [
    createElement("pre", { key: 1 }, JSON.stringify({ status, messages, error: error?.message })),
    createElement("button", { key: 2, onClick: () => transport.stop(id) }, "Stop")
  ]
}

const root = createRoot(document.getElementById("root"))
window.unmount = () => root.render(null)
window.mount = async () => {
  const saved = await (await fetch(`/messages?${id}`)).json()
  root.render(createElement(StrictMode, {}, createElement(Chat, { saved })))
}
await window.mount()
