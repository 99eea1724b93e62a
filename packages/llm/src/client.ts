export * as Answer from "./Answer.js"
export * as Chat from "./Chat.js"
