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
      const file = await stat(path)
      if (!file.isFile()) throw new Error("it is not a regular file")
      const blob = await openAsBlob(path, { type: options?.contentType ?? "" }) as Blob
      // Node 20 counts a file's size in 32 bits, and would send a part for the whole.
      if (file.size >= 2 ** 32 && blob.size !== file.size) throw new Error("this Node cannot stream 4 GiB or more")
      return blob
    },
    catch: (cause) =>
      new TaskBridgeError.InputError({
        reason: "Attachment",
        description: `The attachment ${JSON.stringify(path)} cannot be read: ${(cause as Error).message}`,
        cause
      })
  })
})
