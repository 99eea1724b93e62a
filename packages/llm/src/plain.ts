// The types that name no Effect, for `promise-server`. Not for users.
export type { AiChatEnding, AiChatMessage, AiChatOptions, AiChatRequest } from "./aiSdk/options.js"
