import type { Bench } from "../harness/Bench.js"
import type { Child } from "../harness/child.js"
import type * as Program from "../programs/reader.js"
import type * as Bare from "./bare.js"
import type * as Ours from "./ours.js"
import type * as Peers from "./peers.js"
import type * as Plain from "./plain.js"
import type { Reader } from "./Reader.js"
import type * as Stream from "./stream.js"
import type * as Typed from "./typed.js"

type Readers<Module> = { [Name in keyof Module]: Module[Name] extends Reader ? Name : never }[keyof Module] & string

/** A module of this folder and one of its readers. */
export type Contestant =
  | `ours.${Readers<typeof Ours>}`
  | `plain.${Readers<typeof Plain>}`
  | `stream.${Readers<typeof Stream>}`
  | `typed.${Readers<typeof Typed>}`
  | `bare.${Readers<typeof Bare>}`
  | `peers.${Readers<typeof Peers>}`

/** Starts a process that runs this contestant and no other. */
export const enter = async (bench: Bench, name: Contestant, label: string = name): Promise<Child<typeof Program>> => {
  const child = bench.child<typeof Program>("reader", /^(ours|plain|typed)\./.test(name) ? label : undefined)
  await child.call("load", name)
  return child
}
