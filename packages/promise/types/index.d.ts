// These declarations are kept by hand, so that they name no Effect type. The sources are checked against them.
export * from "./client.js"
export * from "./errors.js"
export * from "./events.js"
export * from "./externalStore.js"
export * from "./options.js"
export * from "./stores.js"
