export { aiChatTask } from "./aiSdk/task.js"
export type * from "./plain.js"
