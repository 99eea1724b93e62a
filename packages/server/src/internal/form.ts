/** The multipart form of a start: its fields and its files, within the limits. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Limits } from "../Limits.js"
import type { Upload } from "./commands.js"
import { decodeText, parametersOf, type PartHead, type PartSink, splitParts, unescapeName } from "./multipart.js"
import { type Incoming, receive, refusing } from "./receive.js"
import { badUpload, type Refusal, tooLarge } from "./refusal.js"

export interface Form {
  readonly fields: ReadonlyMap<string, string>
  readonly uploads: ReadonlyArray<Upload>
}

const textFields = ["clientRequestId", "taskType", "input", "metadata", "tags", "exactFileNames"]
const maxFields = 16

const mediaTypeOf = (header: string | undefined): string =>
  /^([\w!#$%&'*+.^`|~-]+\/[\w!#$%&'*+.^`|~-]+)\s*(;|$)/.exec(header ?? "")?.[1]?.toLowerCase() ?? "text/plain"

/** Handlers compare the type and show the name, so those are bare. What the client wrote is kept if it says more. */
const describeFile = ({ contentType: originalContentType, filename: originalName = "" }: PartHead) => {
  const name = originalName.split(/[/\\]/).at(-1)!.replace(/^\.\.?$/, "")
  const contentType = mediaTypeOf(originalContentType)
  return {
    name,
    contentType,
    ...originalName !== name && { originalName },
    ...originalContentType && originalContentType !== contentType && { originalContentType }
  }
}

interface FilePart extends PartHead {
  readonly content: Buffer
}

const parseNames = Schema.decodeOption(Schema.parseJson(Schema.Array(Schema.String)))

/** A header cannot tell the text `%22` from an escaped quote, so a client may send the names in a field as well. */
const withExactNames = (files: ReadonlyArray<FilePart>, field: string | undefined): ReadonlyArray<FilePart> => {
  if (field === undefined) return files
  const names = Option.getOrUndefined(parseNames(field))
  if (names?.length !== files.length || names.some((name, at) => unescapeName(name) !== (files[at]!.filename ?? ""))) {
    throw badUpload(400, "The field exactFileNames must be a JSON array of the files' names, in their order.")
  }
  return files.map((file, at) => ({ ...file, filename: names[at] }))
}

const misplacedFile = (): Refusal => badUpload(400, "Send files in the field \"attachments\".")

/** Some senders leave out a file's name when it is empty, and then only its type tells it from a field. */
const mayBeFile = ({ contentType, filename }: PartHead): boolean =>
  filename !== undefined || !/^text\/plain$|[/+]json$/.test(mediaTypeOf(contentType))

const collect = (limit: number, refusal: () => Refusal, done: (content: Buffer) => void): PartSink => {
  const chunks: Array<Buffer> = []
  let size = 0
  return {
    write: (bytes) => {
      if ((size += bytes.length) > limit) throw refusal()
      chunks.push(bytes)
    },
    end: () => done(Buffer.concat(chunks))
  }
}

export const readForm = (incoming: Incoming, limits: Limits): Effect.Effect<Form, Refusal, Scope.Scope> =>
  Effect.gen(function*() {
    const fields = new Map<string, string>()
    const files: Array<FilePart> = []
    let fieldCount = 0

    const openFile = (head: PartHead): PartSink => {
      if (!/^attachments?$/.test(head.name)) throw misplacedFile()
      if (files.length >= limits.files) throw badUpload(413, `There are more than ${limits.files} files.`)
      return collect(
        limits.fileBytes,
        () => badUpload(413, `A file is larger than ${limits.fileBytes} bytes.`),
        (content) => files.push({ ...head, content })
      )
    }

    const openField = (head: PartHead): PartSink => {
      const { contentType = "", name } = head
      if (name.startsWith("attachment")) throw badUpload(400, "An attachment needs a file name.")
      if (++fieldCount > maxFields) throw badUpload(400, "The form has too many fields.")
      const charset = parametersOf(contentType)?.get("charset") ?? "utf-8"
      const keep = (content: Buffer): void => {
        if (!textFields.includes(name)) {
          if (content.length > 0 && mayBeFile(head)) throw misplacedFile()
          return
        }
        const text = decodeText(content, charset, name)
        if ((fields.get(name) ?? text) !== text) throw badUpload(400, `The field ${name} is given twice.`)
        fields.set(name, text)
      }
      return collect(
        limits.jsonBytes,
        () => tooLarge(`A form field is larger than ${limits.jsonBytes} bytes.`),
        keep
      )
    }

    const parts = yield* refusing(() =>
      splitParts(incoming.headers["content-type"] ?? "", (head) =>
        head.filename || mediaTypeOf(head.contentType) === "application/octet-stream"
          ? openFile(head)
          : openField(head))
    )
    const bytes = limits.files * limits.fileBytes + 2 * limits.jsonBytes + 64 * 1024
    const refusal = (): Refusal => badUpload(413, `The request is larger than ${bytes} bytes.`)
    yield* receive(incoming, { bytes, refusal }, parts.write)
    yield* refusing(parts.end)
    const named = yield* refusing(() => withExactNames(files, fields.get("exactFileNames")))
    return { fields, uploads: named.map((file) => ({ ...describeFile(file), content: file.content })) }
  })
