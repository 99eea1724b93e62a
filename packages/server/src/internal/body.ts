/** Reads request bodies within the limits, and refuses as soon as one is passed. */
import * as NodeHttpServerRequest from "@effect/platform-node/NodeHttpServerRequest"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import busboy from "busboy"
import * as Effect from "effect/Effect"
import * as ParseResult from "effect/ParseResult"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { IncomingMessage } from "node:http"
import type { Limits } from "../Limits.js"
import type { Upload } from "./commands.js"
import { isDeeperThan } from "./json.js"
import { invalid, Refusal, tooLarge, unprocessable } from "./refusal.js"

const source = Effect.map(HttpServerRequest, NodeHttpServerRequest.toIncomingMessage)

const parse = (text: string, what: string, depth: number): Effect.Effect<unknown, Refusal> =>
  isDeeperThan(text, depth) ? invalid(`${what} nests deeper than ${depth} levels.`) : Effect.try({
    try: (): unknown => JSON.parse(text),
    catch: (error) => invalid(`${what} is not JSON: ${(error as Error).message}`)
  })

const readText = (request: IncomingMessage, limit: number): Effect.Effect<string, Refusal> =>
  Effect.async<Buffer, Refusal>((resume) => {
    const refuse = (): void => resume(tooLarge(`The body is larger than ${limit} bytes. Send large data as a file.`))
    if (Number(request.headers["content-length"]) > limit) return refuse()
    if (request.readableEnded) return resume(Effect.dieMessage("A middleware has already read the request's body."))
    const chunks: Array<Buffer> = []
    let size = 0
    const collect = (chunk: Buffer): void => {
      size += chunk.length
      if (size <= limit) return void chunks.push(chunk)
      request.off("data", collect)
      refuse()
    }
    request.on("data", collect).on("end", () => resume(Effect.succeed(Buffer.concat(chunks))))
  }).pipe(Effect.tryMap({
    try: (bytes) => new TextDecoder("utf-8", { fatal: true }).decode(bytes),
    catch: () => invalid("The body is not UTF-8.")
  }))

/** An empty body reads as an empty object. */
export const readJson = (limits: Limits): Effect.Effect<unknown, Refusal, HttpServerRequest> =>
  source.pipe(
    Effect.flatMap((request) => readText(request, limits.jsonBytes)),
    Effect.flatMap((text) => parse(text || "{}", "The body", limits.jsonDepth))
  )

const textFields = ["clientRequestId", "taskType", "input", "metadata"]

const badUpload = (status: number, message: string): Refusal =>
  new Refusal({ status, code: "UPLOAD_VALIDATION_ERROR", message })

interface Form {
  readonly fields: Record<string, unknown>
  readonly uploads: ReadonlyArray<Upload>
}

const readForm = (request: IncomingMessage, limits: Limits): Effect.Effect<Form, Refusal> =>
  Effect.async((resume) => {
    const malformed = (error: unknown): Refusal => badUpload(400, `Bad multipart body: ${(error as Error).message}.`)
    const totalBytes = limits.files * limits.fileBytes + 2 * limits.jsonBytes + 64 * 1024
    const overTotal = (): Refusal => badUpload(413, `The request is larger than ${totalBytes} bytes.`)
    if (Number(request.headers["content-length"]) > totalBytes) return resume(overTotal())
    let parser: busboy.Busboy
    try {
      parser = busboy({
        headers: request.headers,
        defParamCharset: "utf8",
        // Busboy reports a size that reaches its limit, not one that passes it.
        limits: { fileSize: limits.fileBytes + 1, fieldSize: limits.jsonBytes + 1, files: limits.files, fields: 16 }
      })
    } catch (error) {
      return resume(malformed(error))
    }
    const fields: Record<string, unknown> = {}
    const files: Array<Omit<Upload, "content"> & { readonly chunks: Array<Buffer> }> = []
    let received = 0
    const count = (chunk: Buffer): void => {
      if ((received += chunk.length) > totalBytes) refuse(overTotal())
    }
    const refuse = (refusal: Refusal): void => {
      request.off("data", count).unpipe(parser)
      resume(refusal)
    }

    parser.on("field", (name, value, { valueTruncated }) => {
      if (valueTruncated) refuse(tooLarge(`A form field is larger than ${limits.jsonBytes} bytes.`))
      else if (textFields.includes(name)) fields[name] = value
      else if (name?.startsWith("attachment")) refuse(badUpload(400, "An attachment needs a file name."))
    })
    parser.on("file", (field, stream, { filename, mimeType }) => {
      const chunks: Array<Buffer> = []
      files.push({ name: filename ?? "", contentType: mimeType, chunks })
      stream.on("error", (error) => refuse(malformed(error)))
      stream.on("limit", () => refuse(badUpload(413, `A file is larger than ${limits.fileBytes} bytes.`)))
      stream.on("data", (chunk: Buffer) => chunks.push(chunk))
      if (field !== "attachments" && field !== "attachment") {
        refuse(badUpload(400, "Send files in the field \"attachments\"."))
      }
    })
    parser.on("filesLimit", () => refuse(badUpload(413, `There are more than ${limits.files} files.`)))
    parser.on("fieldsLimit", () => refuse(badUpload(400, "The form has too many fields.")))
    parser.on("error", (error) => refuse(malformed(error)))
    parser.on("close", () =>
      resume(Effect.sync(() => ({
        fields,
        uploads: files.splice(0).map(({ chunks, ...file }) => ({ ...file, content: Buffer.concat(chunks) }))
      }))))
    request.on("data", count).pipe(parser)
  })

/** The body of a start, which is JSON or a multipart form. */
export const readStart = (
  limits: Limits
): Effect.Effect<{ readonly body: unknown, readonly uploads: ReadonlyArray<Upload> }, Refusal, HttpServerRequest> =>
  Effect.gen(function*() {
    const request = yield* source
    if (!/^multipart\/form-data/i.test(request.headers["content-type"] ?? "")) {
      return { body: yield* readJson(limits), uploads: [] }
    }
    const { fields, uploads } = yield* readForm(request, limits)
    for (const name of ["input", "metadata"]) {
      // One level less, since in a JSON body these fields lie one level down.
      fields[name] = fields[name] ? yield* parse(String(fields[name]), name, limits.jsonDepth - 1) : null
    }
    return { body: fields, uploads }
  })

const maxIdLength = 512

/** Checks a body. A null field counts as absent, because some SDKs write their absent fields so. */
export const decode = <A, I>(schema: Schema.Schema<A, I>, body: unknown): Effect.Effect<A, Refusal> => {
  if (!Predicate.isRecord(body)) return unprocessable("The body must be a JSON object.")
  const long = ["clientRequestId", "clientActionId"].find((name) => {
    const id = body[name]
    return typeof id === "string" && id.length > maxIdLength
  })
  if (long !== undefined) return unprocessable(`${long} is longer than ${maxIdLength} characters.`)
  const present = Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null))
  return Effect.mapError(Schema.decodeUnknown(schema)(present), (error) => {
    const [issue] = ParseResult.ArrayFormatter.formatErrorSync(error)
    return unprocessable(`${issue?.path.join(".")}: ${issue?.message}`.slice(0, 500))
  })
}
