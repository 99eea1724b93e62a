export * as SqliteBackend from "./SqliteBackend.js"
