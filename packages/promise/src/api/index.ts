// All that users import, apart from `createClient`.
export type * from "./client.js"
export * from "./errors.js"
export * from "./events.js"
export type * from "./externalStore.js"
export type * from "./options.js"
export * from "./stores.js"
export * from "./task.js"
