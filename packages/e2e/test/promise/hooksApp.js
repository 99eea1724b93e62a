import { createRoot, hydrateRoot } from "react-dom/client"
import { createClient, indexedDbStore } from "../../../promise/dist/browser.js"
import { hooks, page } from "./hooksViews.js"

const client = createClient({ baseUrl: "/", store: indexedDbStore() })
const container = document.getElementById("root")
let root

window.app = {
  hooks,
  setUp: () => {},
  render: (parts) => (root ??= createRoot(container)).render(page(client, parts)),
  hydrate: (html, parts) => {
    container.innerHTML = html
    root = hydrateRoot(container, page(client, parts))
  }
}
