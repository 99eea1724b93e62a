/** The task server for apps that have Effect 4 or none. Effect 3 is bundled inside it, and shows nowhere. */
export { SuspensionExpired, TaskFailure } from "./api/errors.js"
export type { Attachment, Context, DurableContext, Ended, Handler, Question, Retry } from "./api/handlers.js"
export type { ContractContext, RunOptions, Step, Task, TaskDefinition } from "./api/handlers.js"
export type { Backend, Caller, LogEntry, TaskServer, TaskServerOptions } from "./api/server.js"
export type { Time } from "./api/time.js"
export { createTaskServer } from "./createTaskServer.js"
export { implement } from "./implement.js"
