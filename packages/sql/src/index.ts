export * as PostgresBackend from "./PostgresBackend.js"
export * as SqliteBackend from "./SqliteBackend.js"
