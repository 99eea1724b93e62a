/**
 * What `promise-server` shares with the server, none of which needs Effect. This entry is not for users, who find each
 * type in the module that it belongs to. `Time` is how a package's users write a time.
 */
export type { Access, Caller, Grant, Principal } from "./internal/plain/callers.js"
export type { Action, Answer, AttachmentFacts, EndedWith, FailOptions, Json } from "./internal/plain/handlers.js"
export type { JsonObject, MessageDetails, ProgressDetails, QuestionIn } from "./internal/plain/handlers.js"
export type { RunCounts, RunFacts, Step } from "./internal/plain/handlers.js"
export { errorBody, parseBearer, routeNotFound } from "./internal/plain/http.js"
export type { ServerOptions } from "./internal/plain/options.js"
