/** Files that go with a `start`. For a file on disk, give `fromBlob` what `openAsBlob` of `node:fs` gives. */
import * as Effect from "effect/Effect"
import type { InputError } from "./TaskBridgeError.js"

/** A named file whose content can be read more than once. */
export interface Attachment {
  readonly name: string
  /** Runs once for each `start`. Every try sends the `Blob` that it gave. */
  readonly open: Effect.Effect<Blob, InputError>
}

/** A `Blob` or `File`. The name defaults to the file's own. */
export const fromBlob = (blob: Blob & { readonly name?: string }, name: string = blob.name ?? "blob"): Attachment => ({
  name,
  open: Effect.succeed(blob)
})

/** Bytes, or text as UTF-8. They are copied, so a retry sends what was there at this call. */
export const fromBytes = (bytes: Uint8Array | string, name: string, contentType = ""): Attachment =>
  fromBlob(new Blob([bytes as BlobPart], { type: contentType }), name)
