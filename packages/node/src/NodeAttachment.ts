/** Files on disk as attachments. */
import { type Attachment, TaskBridgeError } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import { openAsBlob } from "node:fs"
import { access, constants, stat } from "node:fs/promises"
import { basename } from "node:path"

/**
 * A file that is streamed from disk, and opened again for each retry.
 *
 * @example
 * bridge.start({ taskType: "report", attachments: [NodeAttachment.fromFile("sales.csv")] })
 */
export const fromFile = (
  path: string,
  options?: { readonly name?: string | undefined, readonly contentType?: string | undefined }
): Attachment.Attachment => ({
  name: options?.name ?? basename(path),
  open: Effect.tryPromise({
    try: async () => {
      await access(path, constants.R_OK)
      if (!(await stat(path)).isFile()) throw new Error("it is not a regular file")
      return await openAsBlob(path, { type: options?.contentType ?? "" }) as Blob
    },
    catch: (cause) =>
      new TaskBridgeError.InputError({
        reason: "Attachment",
        description: `The attachment ${JSON.stringify(path)} cannot be read: ${(cause as Error).message}`,
        cause
      })
  })
})
