// What both entry points export, apart from `createClient`.
export {
  AuthError,
  CheckpointError,
  DecodeError,
  InputError,
  ProjectionError,
  ServerError,
  TaskBridgeError,
  TaskCancelledError,
  TaskFailedError,
  TransportError
} from "./errors.js"
export { TaskEvent } from "./events.js"
export * from "./stores.js"
