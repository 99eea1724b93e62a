import { createRoot } from "react-dom/client"
import { App } from "./views/App.js"

createRoot(document.getElementById("root")!).render(<App />)
