/**
 * Every decision of the TaskBridge client. The packages `client` and `promise` are shells around it: they do the I/O
 * and the waiting, and give the results their own types. Apps use a shell, never this.
 *
 * ## Theory of operation
 *
 * Nothing here waits, opens anything or reads a global. What takes time is a *procedure*: a generator that gives one
 * step after another ("send this request", "sleep 500 ms", "deliver these events") and is told how each went. Each
 * topic lists its steps in an interface, such as `NetworkSteps`, and a shell has a handler for each. What happens
 * unasked, such as a frame on a socket, comes in by a plain call and raises a `Signal` that a procedure waits for.
 *
 * An event's way, by folder:
 *
 *     transports/, mux/   talk to the server, and put frames into an Inbox. They know nothing of retries.
 *     reading/            turns frames into new events. Its cursor drops repeats.
 *     observation/        An Attempt reads one connection, and a poll beside it if that is slow to answer. It hands the
 *                         events to the consumer in chunks.
 *     checkpoints/        moves when the consumer comes back for more, and is written through storage/.
 *     recovery/           When an attempt ends, decides which transport is next and how long to wait. The next attempt
 *                         starts at the cursor.
 *
 * The cursor says how far the client has read. The checkpoint says how far the consumer has finished, and is never
 * ahead of it. Start reading at `observation/observation.ts`.
 *
 * Beside that way: `wire/` has the protocol's types, `commands/` the single requests, `calls/` addresses and tokens,
 * `tasks/` what events mean, `contracts/` their types, `projections/` stored folds, and `batching/` the holding back of
 * updates. All of them fail with a `Failure` from `errors/`, which a shell turns into its own error classes.
 *
 * The exports are flat, because bundlers cannot drop the unused part of a namespace that is exported again.
 */
export { Batcher } from "./batching/batcher.js"
export { aggregating, atOnce, batching, coalescing } from "./batching/policies.js"
export type { Aggregated, BatchingOptions, BatchingPolicy } from "./batching/policies.js"
export { setBounded } from "./bounded.js"
export { type Address, type Caller, makeAddress, type Routes, type Target } from "./calls/address.js"
export { mapStateError } from "./calls/call.js"
export type { Call, ConnectionState, Notice, NoticeFields, RetryLimits, Streak } from "./calls/call.js"
export type { AuthSteps, SharedRefresh } from "./calls/credentials.js"
export { TokenCache, tokenMillis, tokenUnavailable } from "./calls/tokens.js"
export { WatchedState } from "./calls/watchedState.js"
export type { Place, StoreSteps } from "./checkpoints/steps.js"
export { ClientState } from "./clientState.js"
export { actionBody, cancelBody, startBody } from "./commands/bodies.js"
export type { ActionBody, CancelBody, StartBody } from "./commands/bodies.js"
export type { ActionResponse, CancelResponse, StartResponse } from "./commands/bodies.js"
export { type CommandSteps, executeCommand, missingCommand } from "./commands/execute.js"
export { getList, getStatus, getSteps, listQuery, pageQuery, postRetry } from "./commands/lists.js"
export { findLoss } from "./commands/loss.js"
export { postAction, postCancel, postStart, type Upload } from "./commands/post.js"
export { dataEventType, describeMisfit, makeContract } from "./contracts/contract.js"
export type { Checked, Codec, StandardSchema } from "./contracts/codecs.js"
export type { Codecs, Contract, ContractOf, Definition, NoStrays } from "./contracts/contract.js"
export type { QuestionCodecs, Received, Sent } from "./contracts/contract.js"
export { type Drafts, draftsOf } from "./contracts/drafts.js"
export { attempt as attemptCodec, declaredFailureOf, decodeQuestion } from "./contracts/events.js"
export { decodeResult, decodingOf } from "./contracts/events.js"
export type { AskedQuestion, CustomEventOf, EventOf, FailureOf, QuestionOf } from "./contracts/events.js"
export { type AnswerTo, encodeAnswer, encodeStart } from "./contracts/requests.js"
export { acrossCopies } from "./errors/acrossCopies.js"
export { errorMessage, isRetryable, notSupported, problemOf, reasonOfStatus, remedyOf } from "./errors/explain.js"
export type { ErrorFields, Reasons, Remedy } from "./errors/explain.js"
export { authFailure, checkpointFailure, decodeFailure, inputFailure, transportFailure } from "./errors/failure.js"
export { Failure, type FailureFields } from "./errors/failure.js"
export { asRefusalOf, type Said, statusFailure } from "./errors/status.js"
export type { NewSocket } from "./mux/multiplexer.js"
export type { Attempt, AttemptSteps, Ending } from "./observation/attempt.js"
export type { DeliverySteps } from "./observation/delivery.js"
export { type Next, Observation, type ObservationPlan } from "./observation/observation.js"
export { checkCount, checkTaskId, checkTime, type ToMillis } from "./options/checks.js"
export { clientSettings, observeSettings } from "./options/settings.js"
export type { ClientOptions, ConnectionOptions, ObserveOptions, TransportName } from "./options/settings.js"
export type { ConnectionSettings, Decoding, Settings } from "./options/settings.js"
export { type ControlSteps, type Nested, type Procedure, Signal, type StepOf } from "./procedures/procedure.js"
export type { Clock } from "./procedures/time.js"
export { type EntrySteps, ProjectionStorage } from "./projections/storage.js"
export { projectionInterval, projectionMessage, Projector, restoreProjection } from "./projections/projector.js"
export type { Fold, ProjectionFields, ProjectionStart, SchemaSteps } from "./projections/projector.js"
export { ProjectionWriter, type WriteSteps } from "./projections/writer.js"
export type { BackoffSteps } from "./recovery/backoff.js"
export { type ChainEntry, makeChain, type TransportTraits } from "./recovery/chain.js"
export { allowsConnections, ConnectivityGate, signalFor } from "./recovery/connectivity.js"
export type { Conditions, ConnectivityOptions, GateSignal } from "./recovery/connectivity.js"
export { defaultLimits, type Delays, exponentialDelay, linearDelay } from "./recovery/delays.js"
export { checkpointKey, checksum, decodeEntry, encodeEntry, entryKey, type Owner } from "./storage/entries.js"
export { MemoryStore } from "./storage/memory.js"
export { describeIssues, outcomeOf, taskCancelledMessage, taskFailedMessage, wrongResult } from "./tasks/outcome.js"
export type { Issue, Outcome, TaskCancelledFields, TaskFailedFields } from "./tasks/outcome.js"
export { Questions } from "./tasks/question.js"
export { foldTaskState, initialTaskState, isFinished, isTaskState, type TaskState } from "./tasks/taskState.js"
export { Inbox } from "./transports/inbox.js"
export type { Closure, HttpRequest, HttpResponse, Socket, SocketRequest } from "./transports/network.js"
export type { Network, NetworkSteps, TransportRequest } from "./transports/network.js"
export { poll } from "./transports/poll.js"
export { type OpenSocket, type PoolClock, SocketPool } from "./transports/socketPool.js"
export { sse } from "./transports/sse.js"
export { webSocket } from "./transports/webSocket.js"
export * from "./wire/chat.js"
export { compareIds, isNumericId } from "./wire/eventId.js"
export * from "./wire/events.js"
export { type ControlFrame, type Envelope, type Frame, isControlFrame, isEnvelope, opened } from "./wire/frames.js"
export type { JsonObject } from "./wire/json.js"
export { muxVersion, readServerFrame, type ServerFrame, tokenCodes } from "./wire/muxFrames.js"
export * from "./wire/paths.js"
export * from "./wire/payloads.js"
export * from "./wire/reuse.js"
export * from "./wire/summaries.js"
export * from "./wire/taskId.js"
