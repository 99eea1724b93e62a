/**
 * Splits `multipart/form-data` (RFC 7578) into parts, with no I/O. What it cannot read, it refuses by throwing.
 * Busboy cannot serve here: it skips a part whose headers it does not understand, and tells nobody.
 */
import { isAscii } from "node:buffer"
import { badUpload, type Refusal } from "./refusal.js"

/** What a part's headers say. */
export interface PartHead {
  readonly name: string
  readonly filename: string | undefined
  readonly contentType: string | undefined
}

/** Takes the content of one part. */
export interface PartSink {
  readonly write: (bytes: Buffer) => void
  readonly end: () => void
}

const maxHeadBytes = 16 * 1024

const malformed = (why: string): Refusal => badUpload(400, `Bad multipart body: ${why}.`)

/** Text in a charset. A byte that does not fit is refused, and never replaced. */
export const decodeText = (bytes: Uint8Array, charset: string, what: string): string => {
  try {
    const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true })
    if (decoder.encoding !== "windows-1252") return decoder.decode(bytes)
    // Some versions of Node read this one as Latin-1, except in a stream.
    if (charset.includes("1252")) return decoder.decode(bytes, { stream: true })
    // To a TextDecoder, ASCII and Latin-1 are other names for it.
    if (isAscii(bytes) || !/ascii|ansi/i.test(charset)) return Buffer.from(bytes).toString("latin1")
  } catch {
    // The charset is unknown, or a byte does not fit it.
  }
  throw malformed(`${what} cannot be read as ${charset.slice(0, 40)}`)
}

// Browsers and OkHttp send a backslash as it is. Go and older versions of curl escape with it.
const plainParameter = /;\s*([^\s;="]+)\s*=\s*(?:"([^"]*)"|([^\s;"]+))\s*(?=;|$)/gy
const escapedParameter = /;\s*([^\s;="]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;"]+))\s*(?=;|$)/gsy

/** The parameters of a header such as `form-data; name="a"`, unless they are broken or one comes twice. */
export const parametersOf = (header: string): ReadonlyMap<string, string> | undefined => {
  const text = header.replace(/^[^;]*/, "").trimEnd().replace(/;$/, "")
  for (const pattern of [plainParameter, escapedParameter]) {
    const matches = [...text.matchAll(pattern)]
    const parameters = new Map(matches.map(([, name = "", quoted = "", bare]) => [
      name.toLowerCase(),
      bare ?? (pattern === plainParameter ? quoted : quoted.replace(/\\(["\\])/g, "$1"))
    ]))
    if (matches.map(([all]) => all).join("") === text && parameters.size === matches.length) return parameters
  }
  return undefined
}

/** Turns back the three escapes that the HTML standard has for a file name. */
export const unescapeName = (name: string): string => name.replace(/%(22|0D|0A)/g, decodeURIComponent)

const filenameOf = (parameters: ReadonlyMap<string, string>): string | undefined => {
  const extended = parameters.get("filename*")
  const plain = parameters.get("filename")
  if (extended === undefined) return plain && unescapeName(plain)
  const [, charset, escaped] = /^([\w-]+)'[\w-]*'((?:[ -$&-~]|%[\da-f]{2})*)$/i.exec(extended) ?? []
  if (charset === undefined || escaped === undefined) throw malformed("a filename* does not follow RFC 8187")
  const bytes = escaped.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
  return decodeText(Buffer.from(bytes, "latin1"), charset, "a filename*")
}

/** `bytes` reach from the end of a boundary to the empty line. */
const readHead = (bytes: Buffer): PartHead => {
  const [padding = "", ...lines] = decodeText(bytes, "utf-8", "a part's header").split(/\r\n(?![ \t])/)
  if (padding.trim() !== "") throw malformed("the boundary occurs inside a part")
  const header = (name: string): string | undefined => {
    const found = lines.filter((line) => line.toLowerCase().startsWith(`${name.toLowerCase()}:`))
    if (found.length > 1) throw malformed(`a part has ${name} twice`)
    return found[0]?.slice(name.length + 1).replaceAll("\r\n", "").trim()
  }
  if (lines.some((line) => !/^[^\s:]+:/.test(line))) throw malformed("a part has a broken header")

  const disposition = header("Content-Disposition") ?? ""
  const parameters = /^form-data\s*;/i.test(disposition) ? parametersOf(disposition) : undefined
  const name = parameters?.get("name")
  if (parameters === undefined || name === undefined) {
    throw malformed("each part needs a Content-Disposition such as form-data; name=\"attachments\"; filename=\"a\"")
  }
  const encoding = header("Content-Transfer-Encoding") ?? "binary"
  if (!/^(binary|[78]bit)$/i.test(encoding)) throw malformed(`send a part as it is, not in ${encoding.slice(0, 40)}`)
  return { name, filename: filenameOf(parameters), contentType: header("Content-Type") }
}

/** Drops the text before or after the parts. A boundary in it shows that it holds a part, which would be lost. */
const outsideParts = (boundary: string, why: string): PartSink => {
  let tail = ""
  return {
    write: (bytes) => {
      const text = tail + bytes.toString("latin1")
      if (text.includes(`--${boundary}`)) throw malformed(why)
      tail = text.slice(-boundary.length - 1)
    },
    end: () => {}
  }
}

/** Takes what follows the closing `--`: padding, and then the end of the line or of the body. */
const afterClosing = (boundary: string): PartSink => {
  const epilogue = outsideParts(boundary, "it goes on after a closing boundary, which may occur inside a part")
  let line: string | undefined = ""
  return {
    write: (bytes) => {
      epilogue.write(bytes)
      if (line === undefined) return
      line = (line + bytes.toString("latin1")).replace(/^[ \t]+/, "")
      if (/^\r?\n/.test(line)) line = undefined
      else if (line !== "" && line !== "\r") throw malformed("the boundary occurs inside a part")
    },
    end: () => {}
  }
}

/** A sink for the whole body, which opens a sink for each part. */
export const splitParts = (contentType: string, open: (head: PartHead) => PartSink): PartSink => {
  const boundary = parametersOf(contentType)?.get("boundary")
  if (!boundary) throw malformed("its Content-Type names no boundary")
  const delimiter = Buffer.from(`\r\n--${boundary}`, "latin1")
  let state: PartSink | "afterBoundary" = outsideParts(boundary, "its first boundary must begin it, or follow a CRLF")
  let closed: PartSink | undefined
  // The first boundary needs no line break before it.
  let rest: Buffer = Buffer.from("\r\n")

  /** Reads from `rest`, and gives false when it needs more bytes. */
  const advance = (): boolean => {
    if (state === "afterBoundary") {
      if (rest.toString("latin1", 0, 2) === "--") {
        closed = afterClosing(boundary)
        closed.write(rest.subarray(2))
        return false
      }
      const end = rest.subarray(0, maxHeadBytes).indexOf("\r\n\r\n")
      if (end < 0 && rest.length >= maxHeadBytes) throw malformed(`a part's header passes ${maxHeadBytes} bytes`)
      if (end < 0 || rest.length < end + 2 + delimiter.length) return false
      state = open(readHead(rest.subarray(0, end)))
      // An empty part may leave out the empty line, whose place the delimiter's own line break then takes.
      rest = rest.subarray(end + 2)
      if (!rest.subarray(0, delimiter.length).equals(delimiter)) rest = rest.subarray(2)
      return true
    }
    const at = rest.indexOf(delimiter)
    // The last bytes may be the beginning of a delimiter.
    const end = at >= 0 ? at : rest.indexOf("\r", Math.max(0, rest.length - delimiter.length))
    const content = end < 0 ? rest : rest.subarray(0, end)
    state.write(content)
    rest = rest.subarray(content.length + (at < 0 ? 0 : delimiter.length))
    if (at < 0) return false
    state.end()
    state = "afterBoundary"
    return true
  }

  return {
    write: (bytes) => {
      if (closed) return closed.write(bytes)
      rest = rest.length === 0 ? bytes : Buffer.concat([rest, bytes])
      while (advance());
    },
    end: () => {
      if (!closed) throw malformed("it ends before its closing boundary")
    }
  }
}
