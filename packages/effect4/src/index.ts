/**
 * The TaskBridge client for Effect 4. Its Layer comes from the entry `/node` or `/browser`.
 *
 * It decides nothing. `core` decides, the plain shell's engine runs the loop, and this package adapts: each command or
 * observation is one call of the engine (`internal/call.ts`), which is given the services of the caller's context as
 * plain functions (`internal/services.ts`).
 */
export * as Attachment from "./Attachment.js"
export * as Auth from "./Auth.js"
export * as Caller from "./Caller.js"
export * as CheckpointStore from "./CheckpointStore.js"
export * as CommandApi from "./CommandApi.js"
export type { ConnectionState } from "./ConnectionState.js"
export * as Contract from "./Contract.js"
export * as Diagnostics from "./Diagnostics.js"
export * as FailureClassifier from "./FailureClassifier.js"
export * as RetryGate from "./RetryGate.js"
export * as RetryPolicy from "./RetryPolicy.js"
export * as Routes from "./Routes.js"
export * as TaskBridge from "./TaskBridge.js"
export * as TaskBridgeError from "./TaskBridgeError.js"
export * as TaskClient from "./TaskClient.js"
export * as TaskEvent from "./TaskEvent.js"
export * as Transport from "./Transport.js"
