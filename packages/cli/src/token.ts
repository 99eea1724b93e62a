/** Where the bearer token comes from. No message here quotes the command or its output: either may hold the token. */
import { Auth } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { exec, type ExecException } from "node:child_process"
import { encodingOf } from "./encoding.js"
import { type Stop, TokenCommandError, usage } from "./Stop.js"

const isToken = (text: string): boolean => /^[\x20-\x7e]+$/.test(text)

/** The token in `TASKBRIDGE_TOKEN`. An empty one is none. */
export const environmentToken: Effect.Effect<Redacted.Redacted | undefined, Stop> = Effect.suspend(() => {
  const token = process.env.TASKBRIDGE_TOKEN?.trim()
  if (!token) return Effect.succeed(undefined)
  return isToken(token)
    ? Effect.succeed(Redacted.make(token))
    : usage("TASKBRIDGE_TOKEN must be one line of printable ASCII.")
})

const timeoutSeconds = 60

const describeFailure = ({ code, signal }: ExecException, stdout: string, stderr: string): string => {
  const lastLine = stderr.trim().split("\n").at(-1) ?? ""
  const said = stdout.split(/\s+/).reduce((text, word) => word ? text.replaceAll(word, "<redacted>") : text, lastLine)
  return `ended with ${signal ?? `status ${code}`}${said && `: ${said.slice(0, 200)}`}`
}

const runCommand = (command: string): Effect.Effect<Redacted.Redacted, string> =>
  Effect.async<Redacted.Redacted, string>((resume, signal) => {
    exec(command, { signal, encoding: "buffer" }, (error, bytes, stderr) => {
      const stdout = new TextDecoder(encodingOf(bytes)).decode(bytes)
      const token = stdout.trim()
      if (error !== null) resume(Effect.fail(describeFailure(error, stdout, String(stderr))))
      else if (isToken(token)) resume(Effect.succeed(Redacted.make(token)))
      else resume(Effect.fail(token === "" ? "printed nothing" : "must print one line of printable ASCII"))
    }).stdin?.end()
  }).pipe(Effect.timeoutFail({
    duration: `${timeoutSeconds} seconds`,
    onTimeout: () => `did not end within ${timeoutSeconds} s`
  }))

/** A command that has never worked is probably wrong. One that has is probably behind a bad network, and is retried. */
const layerCommand = (command: string): Layer.Layer<Auth.Auth> => {
  let hasWorked = false
  const fetchToken = runCommand(command).pipe(
    Effect.tap(() => void (hasWorked = true)),
    Effect.mapError((problem) =>
      new TokenCommandError({
        reason: hasWorked ? "Unavailable" : "Rejected",
        description: `The token command ${problem}`
      })
    )
  )
  return Auth.layerRefreshing(() => fetchToken, { timeout: Infinity })
}

/** The command if there is one, or else the environment's token, or else none. */
export const layerAuth = (command: string | undefined): Layer.Layer<never, Stop> =>
  command !== undefined
    ? layerCommand(command)
    : Layer.unwrapEffect(Effect.map(environmentToken, (token) => token ? Auth.layerStatic(token) : Layer.empty))
