// Puts a user's `Transport` or `CommandApi` in the place of the network.
import * as Core from "@effect-taskbridge/core"
import type * as Engine from "@effect-taskbridge/promise/engine"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import type { CommandApi } from "../CommandApi.js"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import type { Target, Transport } from "../Transport.js"
import type { Call } from "./client.js"
import { fromEngine, toError, toThrown } from "./errors.js"

export const redact = (header: string | undefined): Redacted.Redacted | undefined =>
  header === undefined ? undefined : Redacted.make(header)

export const commandsOf = ({ own }: Call, api: CommandApi): Engine.Services["sendCommand"] =>
async (command, given, uploads, signal) => {
  const target: Target = { ...given, authorization: redact(given.authorization) }
  const send = (): Effect.Effect<unknown, TaskBridgeError> | undefined => {
    switch (command.name) {
      case "start":
        return api.start(target, command.body, uploads)
      case "submitAction":
        return api.submitAction(target, command.body)
      case "cancel":
        return api.cancel(target, command.body)
      case "list":
        return api.list?.(target, command.body)
      case "steps":
        return api.steps?.(target, command.body)
      default:
        return api[command.name]?.(target)
    }
  }
  return own.run(() => send() ?? Effect.fail(toError(Core.missingCommand(command.name))), () => signal)
}

export const transportOf = (call: Call, transport: Transport): Engine.Transport => ({
  shared: transport.shared,
  disabled: transport.disabled,
  connect: (request, inbox) => {
    const scope = call.scope!.child()
    const reauthorize = Effect.map(fromEngine(call.reauthorize!), redact)
    const authorization = redact(request.authorization)
    // The Stream is pulled again only when its last frames are finished, so `request.cursor` is true by then.
    const fiber = call.own.fork(Stream.runForEachArray(
      Stream.suspend(() => transport.connect({ ...request, authorization, reauthorize })),
      (frames) => fromEngine(() => scope.run(inbox.offer(frames)))
    ))
    fiber.addObserver((exit) => {
      if (scope.closed) return
      const thrown = Exit.isFailure(exit) ? toThrown(exit.cause) : undefined
      if (thrown === undefined || thrown instanceof Core.Failure) inbox.end(thrown)
      else scope.context.fail(thrown)
    })
    return () => {
      scope.close()
      fiber.interruptUnsafe()
    }
  }
})
