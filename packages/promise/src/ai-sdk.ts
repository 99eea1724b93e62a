// The entry point for the AI SDK's `useChat`.
export { TaskChatTransport } from "./aiSdk/transport.js"
export type { TaskChatTransportOptions } from "./aiSdk/transport.js"
