// The text of every stored entry: {"version":1,"sum":"<8 hex digits>","data":<JSON>}.
// The sum covers the key and the data. A cursor with one wrong digit would otherwise skip events without a trace.
import { parseJson } from "./reader.js"

const header = /^\{"version":1,"sum":"([0-9a-f]{8})","data":/

/** FNV-1a over UTF-16 code units. It catches every change of a single unit. */
const checksum = (text: string): string => {
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return (hash >>> 0).toString(16).padStart(8, "0")
}

export const encode = (key: string, data: unknown): string => {
  const json = JSON.stringify(data) ?? "null"
  return `{"version":1,"sum":"${checksum(key + json)}","data":${json}}`
}

export const decode = (key: string, text: string): { readonly data: unknown } | { readonly damage: string } => {
  const match = header.exec(text)
  if (match === null) return { damage: "it is not in a format that this version knows" }
  if (!text.trimEnd().endsWith("}")) return { damage: "its end is missing" }
  const json = text.trimEnd().slice(match[0].length, -1)
  return checksum(key + json) === match[1] ? { data: parseJson(json) } : { damage: "its checksum is wrong" }
}
