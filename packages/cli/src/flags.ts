/** The arguments and flags that several commands share. */
import { TaskId } from "@effect-taskbridge/protocol"
import * as Args from "@effect/cli/Args"
import * as HelpDoc from "@effect/cli/HelpDoc"
import * as Options from "@effect/cli/Options"
import * as ValidationError from "@effect/cli/ValidationError"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { type JsonObject, readJsonObject } from "./jsonInput.js"

/** A flag with a value. `placeholder` stands for the value in the help. */
export const flag = (name: string, placeholder: string, description: string): Options.Options<string> =>
  Options.text(name).pipe(Options.withPseudoName(placeholder), Options.withDescription(description))

/** A flag with no value. */
export const toggle = (name: string, description: string): Options.Options<boolean> =>
  Options.withDescription(Options.boolean(name), description)

/** A flag that may be left out. */
export const optional = <A>(options: Options.Options<A>): Options.Options<A | undefined> =>
  Options.map(Options.optional(options), Option.getOrUndefined)

/** Reads the text of the flag `name`, when it is given. `read` fails with what is wrong. */
export const readFlag = <A>(
  name: string,
  placeholder: string,
  description: string,
  read: (text: string) => Effect.Effect<A, string>
): Options.Options<A | undefined> =>
  Options.mapEffect(optional(flag(name, placeholder, description)), (text) =>
    text === undefined
      ? Effect.succeed(undefined)
      : Effect.mapError(read(text), (problem) => ValidationError.invalidValue(HelpDoc.p(`--${name}: ${problem}`))))

/** A time in seconds, of `least` or more. */
export const seconds = (
  name: string,
  least: number,
  description: string
): Options.Options<Duration.Duration | undefined> =>
  readFlag(name, "SECONDS", description, (text) =>
    /^\d*\.?\d+$/.test(text) && Number(text) >= least
      ? Effect.succeed(Duration.millis(Math.round(Number(text) * 1000)))
      : Effect.fail(`${JSON.stringify(text)} is not a number of seconds, ${least} or more`))

/** A JSON object, given in place or in a file. */
export const jsonObject = (name: string, description: string): Options.Options<JsonObject | undefined> =>
  readFlag(name, "JSON|@file", `${description} @- reads standard input.`, readJsonObject)

/** A task id, checked before any request. */
export const taskId: Args.Args<string> = Args.text({ name: "taskId" }).pipe(
  Args.withDescription("The id that start printed."),
  Args.mapEffect((id) =>
    TaskId.isValid(id)
      ? Effect.succeed(id)
      : Effect.fail(HelpDoc.p(`${JSON.stringify(String(id).slice(0, 80))} is no task id: ${TaskId.rule}`))
  )
)

/** Where the server is, and how to get in. */
export interface Connection {
  readonly url: string
  readonly tokenCommand: string | undefined
}

/** The flags of every command that calls a server. */
export const connection: Options.Options<Connection> = Options.all({
  url: flag("url", "URL", "The server, such as http://127.0.0.1:8000. Required."),
  tokenCommand: optional(flag(
    "token-command",
    "CMD",
    "A shell command that prints the bearer token. It runs again after a 401. Default: the token in TASKBRIDGE_TOKEN."
  ))
})

/** `--json`. */
export const json: Options.Options<boolean> = toggle("json", "Print what the server sent, one JSON object a line.")
