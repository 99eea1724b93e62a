/** How a command ends, when it does not end well. */
import { TaskBridgeError } from "@effect-taskbridge/client"
import * as Data from "effect/Data"

/** The exit codes, but for those of signals. */
export const ExitCode = { completed: 0, failed: 1, usage: 2, cancelled: 3, unreachable: 4 } as const

/** Ends the process with `code`. The message goes to standard error as one line, unless it is empty. */
export class Stop extends Data.TaggedError("Stop")<{ readonly code: number, readonly message: string }> {}

/** The arguments are wrong. */
export const usage = (message: string): Stop => new Stop({ code: ExitCode.usage, message })

/** The words of anything that was thrown. */
export const messageOf = (error: unknown): string => error instanceof Error ? error.message : String(error)

/** `--token-command` gave no token. */
export class TokenCommandError extends TaskBridgeError.AuthError {}

/** The remedies that name an option of the client. Here that is a flag, or cannot be set. */
const remedies: Partial<Record<TaskBridgeError.Remedy["code"], string>> = {
  CheckNetwork: "Check the network, --url and that the server runs.",
  SignIn: "Sign in to the network, or check --url.",
  UseNewAddress: "Set --url to the new address.",
  CheckTaskId: "Check the task id, its owner and --url.",
  StartOver: "The events after this cursor are no longer kept: watch without --last-event-id and --checkpoint-dir, " +
    "or start the task again.",
  UpgradeServer: "Use a server and a backend that have it, or check --url.",
  MendFrame: "The checkpoint stands before it: mend the server.",
  SendSmallerEvents: "Send smaller events.",
  ProvideToken: "Give a valid token in TASKBRIDGE_TOKEN or by --token-command."
}

const inFlags = (error: TaskBridgeError.TaskBridgeError): string => {
  const { problem, remedy } = error
  if (error instanceof TokenCommandError) return `${problem} Check --token-command.`
  return remedy === undefined ? problem : `${problem} ${remedies[remedy.code] ?? remedy.text}`
}

/** An error of the client while it observed. */
export const fromObservation = (error: TaskBridgeError.TaskBridgeError): Stop =>
  new Stop({ code: error._tag === "InputError" ? ExitCode.usage : ExitCode.unreachable, message: inFlags(error) })

/** An error of a single request. A request that the server finds wrong came from wrong arguments. */
export const fromCommand = (error: TaskBridgeError.TaskBridgeError): Stop =>
  error._tag === "ServerError" && [400, 409, 413, 422].includes(error.status)
    ? usage(inFlags(error))
    : fromObservation(error)

const precedence = [ExitCode.usage, ExitCode.unreachable, ExitCode.failed, ExitCode.cancelled]

/** The one code for several tasks. An unknown outcome outranks a failure, and that a cancellation. */
export const worst = (codes: ReadonlyArray<number>): number =>
  precedence.find((code) => codes.includes(code)) ?? ExitCode.completed
