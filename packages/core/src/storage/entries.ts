// The key and the text of every stored entry: {"version":1,"sum":"<8 hex digits>","data":<JSON>}.
// The sum covers the key and the data. A cursor with one wrong digit would otherwise skip events without a trace.
import type { Notice } from "../calls/call.js"
import { parseJson } from "../wire/json.js"

/** Whose entries these are. */
export interface Owner {
  readonly namespace: string
  readonly callerId: string
  /** As the client's settings have it. */
  readonly baseUrl: string
}

// JSON keeps the parts apart whatever they hold.
const keyOf = ({ baseUrl, callerId, namespace }: Owner, kind: string, id: string): string =>
  JSON.stringify([kind, namespace, callerId, baseUrl, id])

/** The store's key for a task's checkpoint. */
export const checkpointKey = (owner: Owner, taskId: string): string => keyOf(owner, "checkpoint", taskId)

/** The store's key for any other entry, such as a projection's. */
export const entryKey = (owner: Owner, kind: string, id: string): string => keyOf(owner, `entry:${kind}`, id)

const header = /^\{"version":1,"sum":"([0-9a-f]{8})","data":/

/** FNV-1a over UTF-16 code units. It catches every change of a single unit. */
export const checksum = (text: string): string => {
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return (hash >>> 0).toString(16).padStart(8, "0")
}

/** The text to store for a value. */
export const encodeEntry = (key: string, data: unknown): string => {
  const json = JSON.stringify(data) ?? "null"
  return `{"version":1,"sum":"${checksum(key + json)}","data":${json}}`
}

/** The value in a stored text. A damaged entry is reported, and gives `undefined` as a missing one does. */
export const decodeEntry = <A = unknown>(
  key: string,
  text: string | undefined,
  report: (notice: Notice) => void,
  hasShape: (data: unknown) => boolean = (data) => data !== undefined
): A | undefined => {
  if (text === undefined) return undefined
  const damaged = (why: string) =>
    void report({ _tag: "CheckpointDamaged", key, description: `The entry is ignored, because ${why}` })
  const match = header.exec(text)
  if (match === null) return damaged("it is not in a format that this version knows")
  if (!text.trimEnd().endsWith("}")) return damaged("its end is missing")
  const json = text.trimEnd().slice(match[0].length, -1)
  if (checksum(key + json) !== match[1]) return damaged("its checksum is wrong")
  const data = parseJson(json)
  return hasShape(data) ? data as A : damaged("its content is wrong")
}
