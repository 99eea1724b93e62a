import { createRoot, hydrateRoot } from "react-dom/client"
import { createClient, indexedDbStore } from "../../../promise/dist/browser.js"
import { hooks, page } from "./hooksViews.js"

const container = document.getElementById("root")
let client, root

window.app = {
  hooks,
  setUp: ({ stored }) => {
    const store = stored ? { load: (key) => stored[key], save: () => {}, clear: () => {} } : indexedDbStore()
    client = createClient({ baseUrl: "/", store })
  },
  render: (parts) => (root ??= createRoot(container)).render(page(client, parts)),
  hydrate: (html, parts) => {
    container.innerHTML = html
    root = hydrateRoot(container, page(client, parts))
  }
}
