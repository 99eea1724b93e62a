// The I/O under the clients, with no Effect and no knowledge of tasks. This entry says what a platform offers;
// `/node` and `/browser` implement it. None of the three is public API.
export type * from "./network.js"
export * from "./store.js"
