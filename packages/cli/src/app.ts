/** The `taskbridge` command and its subcommands. */
import type { CliApp } from "@effect/cli/CliApp"
import * as CliConfig from "@effect/cli/CliConfig"
import * as Command from "@effect/cli/Command"
import * as HelpDoc from "@effect/cli/HelpDoc"
import type { ValidationError } from "@effect/cli/ValidationError"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import { createRequire } from "node:module"
import { stripVTControlCharacters } from "node:util"
import { normalize } from "./argv.js"
import { act } from "./commands/act.js"
import { cancel } from "./commands/cancel.js"
import { list } from "./commands/list.js"
import { retry } from "./commands/retry.js"
import { serve } from "./commands/serve.js"
import { show } from "./commands/show.js"
import { start } from "./commands/start.js"
import { watch } from "./commands/watch.js"
import { commandHelp, overview } from "./help.js"
import { type Stop, usage } from "./Stop.js"
import { screen } from "./terminal/screen.js"

const { version } = createRequire(import.meta.url)("../package.json") as { readonly version: string }

const subcommands = [serve, start, watch, act, cancel, list, show, retry] as const

/** Their arguments differ in type, which the help and the usage do not touch. */
const byName = new Map(subcommands.map((_) => _ as typeof watch).map((_) => [[...Command.getNames(_)].join(), _]))

const root = Command.make("taskbridge", {}, () => usage(`Name a command: ${[...byName.keys()].join(", ")}.`)).pipe(
  Command.withSubcommands(subcommands)
)

/**
 * The library prints in colour even to a pipe, and prints usage errors, which {@link run} gives in one line. So it
 * gets a Console of its own, and the commands keep the real one.
 */
const parseAndRun = (args: ReadonlyArray<string>) =>
  Console.consoleWith((real) => {
    const app = Command.transformHandler(root, (work) => Console.withConsole(work, real))
    return Command.run(app, { name: "taskbridge", version })(["node", "taskbridge", ...args]).pipe(
      Console.withConsole({
        ...real,
        log: (text = "") => real.log(stripVTControlCharacters(String(text)).trimEnd()),
        error: () => Effect.void
      }),
      Effect.provide(CliConfig.layer({ isCaseSensitive: true }))
    )
  })

const describeRefusal = ({ error }: ValidationError): string =>
  stripVTControlCharacters(HelpDoc.toAnsiText(error)).trim()
    .replace(/^Expected to find option: '(.+)'$/, "$1 is required")
    .replace(/\.?$/, ".")

/** Runs one command line, given without the program's name. */
export const run = (args: ReadonlyArray<string>): Effect.Effect<void, Stop, CliApp.Environment> =>
  Effect.gen(function*() {
    const [name = "", ...rest] = args
    const command = byName.get(name)
    const helpOf = (command: typeof watch) => Command.getHelp(command, CliConfig.make({ showBuiltIns: false }))
    if (name === "help" || args.includes("--help") || args.includes("-h")) {
      return yield* screen.print(
        command ? commandHelp(name, helpOf(command)) : overview([...byName].map(([name, _]) => [name, helpOf(_)]))
      )
    }
    const wrong = (problem: string) => usage(`${problem} See taskbridge ${command ? `${name} ` : ""}--help.`)
    if (args.includes("--wizard")) return yield* wrong("There is no flag --wizard.")
    const ordered = command
      ? [name, ...yield* Effect.mapError(normalize(Command.getUsage(command), rest), wrong)]
      : args
    yield* Effect.mapError(
      parseAndRun(ordered),
      (error) => error._tag === "Stop" ? error : wrong(describeRefusal(error))
    )
  })
