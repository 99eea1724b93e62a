/** Reads the bodies of commands. What a handler would not get as it was sent is refused. */
import { findLoss } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as ParseResult from "effect/ParseResult"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Limits } from "../Limits.js"
import type { Upload } from "./commands.js"
import { readForm } from "./form.js"
import { isDeeperThan } from "./json.js"
import { type Incoming, receive } from "./receive.js"
import { invalid, Refusal, tooLarge, unprocessable, unsupported } from "./refusal.js"

/** `field` names the part of a form that the text came in. */
const parse = (text: string, depth: number, field?: string): Effect.Effect<unknown, Refusal> => {
  const what = field ?? "The body"
  if (isDeeperThan(text, depth)) return invalid(`${what} nests deeper than ${depth} levels.`)
  return Effect.try({
    try: (): unknown => JSON.parse(text),
    catch: (error) => invalid(`${what} is not JSON: ${(error as Error).message}`)
  }).pipe(Effect.tap(() => {
    const loss = findLoss(text, field)
    return loss === undefined ? Effect.void : invalid(loss)
  }))
}

/** Numbers are gone once they are parsed, so one that may have been rounded is refused. */
const refuseRounded = (key: string, value: unknown): unknown => {
  if (typeof value !== "number" || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value
  throw invalid(`${key.slice(0, 500)} may have changed on its way: it is too large a number. Send it as a string.`)
}

/** The bytes of a body that the host has read, if it has kept them or their JSON. */
const keptByHost = ({ body, headers }: Incoming): Effect.Effect<Uint8Array | undefined, Refusal> => {
  if (body.unread !== undefined || body.parsed === undefined) return Effect.succeed(undefined)
  const { parsed } = body
  if (typeof parsed === "string" || parsed instanceof Uint8Array) return Effect.succeed(Buffer.from(parsed))
  if (!/^[^;]*[/+]json\s*(;|$)/i.test(headers["content-type"] ?? "")) return unsupported("Send the body as JSON.")
  return Effect.try({
    try: () => Buffer.from(JSON.stringify(parsed, refuseRounded)),
    catch: (error) => error instanceof Refusal ? error : invalid("The body nests too deep.")
  })
}

const utf8 = new TextDecoder("utf-8", { fatal: true })

/** An empty body reads as an empty object. */
export const readJson = (incoming: Incoming, limits: Limits): Effect.Effect<unknown, Refusal, Scope.Scope> =>
  Effect.gen(function*() {
    const bytes = limits.jsonBytes
    const refusal = (): Refusal => tooLarge(`The body is larger than ${bytes} bytes. Send large data as a file.`)
    const kept = yield* keptByHost(incoming)
    const chunks = kept === undefined ? [] : [kept]
    if (kept === undefined) yield* receive(incoming, { bytes, refusal }, (chunk) => chunks.push(chunk))
    else if (kept.length > bytes) return yield* refusal()
    const text = yield* Effect.try({
      try: () => utf8.decode(Buffer.concat(chunks)),
      catch: () => invalid("The body is not UTF-8.")
    })
    return yield* parse(text || "{}", limits.jsonDepth)
  })

/** The body of a start, which is JSON or a multipart form. */
export const readStart = (
  incoming: Incoming,
  limits: Limits
): Effect.Effect<{ readonly body: unknown, readonly uploads: ReadonlyArray<Upload> }, Refusal, Scope.Scope> =>
  Effect.gen(function*() {
    if (!/^multipart\/form-data/i.test(incoming.headers["content-type"] ?? "")) {
      return { body: yield* readJson(incoming, limits), uploads: [] }
    }
    const { fields, uploads } = yield* readForm(incoming, limits)
    const body: Record<string, unknown> = Object.fromEntries(fields)
    for (const name of ["input", "metadata", "tags"]) {
      const text = fields.get(name)
      // One level less, since in a JSON body these fields lie one level down.
      body[name] = text ? yield* parse(text, limits.jsonDepth - 1, name) : null
    }
    return { body, uploads }
  })

const maxIdLength = 512

/** Checks a body. A null field counts as absent, because some SDKs write their absent fields so. */
export const decode = <A extends object>(schema: Schema.Schema<A>, body: unknown): Effect.Effect<A, Refusal> => {
  if (!Predicate.isRecord(body)) return unprocessable("The body must be a JSON object.")
  const long = ["clientRequestId", "clientActionId"].find((name) => {
    const id = body[name]
    return typeof id === "string" && id.length > maxIdLength
  })
  if (long !== undefined) return unprocessable(`${long} is longer than ${maxIdLength} characters.`)
  const present = Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null))
  return Effect.mapBoth(Schema.decodeUnknown(schema)(present), {
    onFailure: (error) => {
      const [issue] = ParseResult.ArrayFormatter.formatErrorSync(error)
      return unprocessable(`${issue?.path.join(".")}: ${issue?.message}`.slice(0, 500))
    },
    // The values are taken as they came, because Schema's copy of an object loses a key named `__proto__`.
    onSuccess: (checked) => Object.fromEntries(Object.keys(checked).map((name) => [name, present[name]])) as A
  })
}
