import { createRoot } from "react-dom/client"
import { Session } from "./Session.js"

createRoot(document.getElementById("root")!).render(<Session />)
