/**
 * Puts a command's arguments in the one order that `@effect/cli` always reads correctly: flags, `--`, the rest.
 * Left alone, it takes the task id in `--json 1` for the flag's value, an unknown flag for a task id, and does not
 * see `--transport=ws`.
 */
import type { Usage } from "@effect/cli/Usage"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import { parseArgs } from "node:util"

interface Flag {
  readonly type: "string" | "boolean"
  readonly multiple: boolean
}

const flagsOf = (usage: Usage, multiple = false): Array<[string, Flag]> => {
  switch (usage._tag) {
    case "Named":
      return usage.names.filter((name) => name.startsWith("--")).map((name) => [
        name.slice(2),
        { type: Option.isSome(usage.acceptedValues) ? "string" : "boolean", multiple }
      ])
    case "Optional":
    case "Repeated":
      return flagsOf(usage.usage, multiple || usage._tag === "Repeated")
    case "Concat":
    case "Alternation":
      return [...flagsOf(usage.left, multiple), ...flagsOf(usage.right, multiple)]
    default:
      return []
  }
}

/** The library sees its own flags only at the front. */
const builtIn: ReadonlyMap<string, Flag> = new Map([
  ["log-level", { type: "string", multiple: false }],
  ["version", { type: "boolean", multiple: false }]
])

/** The arguments that follow the command's name, in order, or what is wrong with them. It never quotes a value. */
export const normalize = (usage: Usage, args: ReadonlyArray<string>): Either.Either<Array<string>, string> => {
  const known = new Map([...builtIn, ...flagsOf(usage)])
  const { positionals, tokens } = parseArgs({
    args: [...args],
    options: Object.fromEntries(known),
    strict: false,
    tokens: true
  })
  const flags: Array<string> = []
  const seen = new Set<string>()
  for (const { inlineValue, name, rawName, value } of tokens.filter((token) => token.kind === "option")) {
    const flag = known.get(name)
    if (flag === undefined) return Either.left(`There is no flag ${rawName}.`)
    if (seen.has(name) && !flag.multiple) return Either.left(`${rawName} is given twice.`)
    if (flag.type === "boolean" && value !== undefined) return Either.left(`${rawName} takes no value.`)
    if (flag.type === "string" && (!value || (!inlineValue && value.startsWith("--")))) {
      return Either.left(`${rawName} needs a value.`)
    }
    seen.add(name)
    flags[builtIn.has(name) ? "unshift" : "push"](rawName, ...value === undefined ? [] : [value])
  }
  return Either.right([...flags, "--", ...positionals])
}
