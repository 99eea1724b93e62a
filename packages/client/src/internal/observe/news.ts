import * as Effect from "effect/Effect"
import { type CheckpointError, DecodeError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"
import type { Batch } from "../core/reader.js"
import type { Run } from "./run.js"

const preview = (run: Run, frame: string): string =>
  run.credentials.scrub(run.address, frame.slice(0, 8192)).slice(0, 200)

export const malformedError = (run: Run, transport: Transport.Name, frame: string): DecodeError =>
  new DecodeError({
    reason: "Frame",
    description: `A frame on ${transport} is no event: ${JSON.stringify(preview(run, frame))}`
  })

/** What must be reported before a batch's events are handed out. For an ordinary batch, nothing. */
export const newsOf = (
  run: Run,
  transport: Transport.Name,
  batch: Batch,
  isFirst: boolean
): Effect.Effect<void, CheckpointError> | undefined => {
  const { call: { reporter }, ledger, remote } = run
  const news: Array<Effect.Effect<void, CheckpointError>> = []
  if (batch.opened && !batch.alive) news.push(remote.setState({ _tag: "Authenticating", transport }))
  if (isFirst) {
    const connected = { _tag: "Connected", transport, connectionId: batch.connectionId } as const
    run.blockages.connected(transport, run.clock.unsafeCurrentTimeMillis())
    news.push(reporter.report(connected), remote.setState(connected))
  }
  for (const frame of batch.raw ?? []) news.push(reporter.report({ _tag: "RawFrame", transport, frame }))
  if (batch.duplicates > 0) {
    const { duplicates: count, lastDuplicate: eventId } = batch
    news.push(reporter.report({ _tag: "DuplicateDropped", transport, count, eventId }))
  }
  const malformed = (frame: string, skipped: boolean) =>
    news.push(reporter.report({ _tag: "MalformedFrame", transport, frame: preview(run, frame), skipped }))
  for (const frame of batch.skipped) malformed(frame, true)
  if (batch.malformed !== undefined) malformed(batch.malformed, false)
  // A consumer may leave at a suspension and answer it later. There must be a checkpoint then, to note the answer in.
  if (batch.hasSuspension && ledger !== undefined) news.push(Effect.suspend(() => ledger.changed()))
  return news.length === 0 ? undefined : Effect.all(news, { discard: true })
}
