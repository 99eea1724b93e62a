import * as Core from "@effect-taskbridge/core"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type { InputError } from "../TaskBridgeError.js"
import type { Client } from "./client.js"
import { checked, toError } from "./errors.js"
import { forCaller } from "./perCaller.js"
import { makeReporter } from "./reporter.js"
import { resolveServices, type Services } from "./services.js"
import { coreClock } from "./time.js"

/** One use of the client: a command, an observation or a look into the store. */
export interface Call {
  readonly client: Client
  readonly services: Services
  readonly clock: Core.Clock
  readonly taskId: string | undefined
  readonly report: Core.Call["report"]
}

/** Begins a call in the current context. */
export const beginCall = (client: Client, task?: { readonly taskId: string }): Effect.Effect<Call, InputError> =>
  Effect.withFiberRuntime((fiber) =>
    checked(() => {
      const taskId = task && Core.checkTaskId(task.taskId)
      const services = resolveServices(client, fiber.currentContext)
      const clock = coreClock(Context.get(fiber.currentDefaultServices, Clock.Clock))
      return { client, services, clock, taskId, report: makeReporter(client, services, fiber, taskId) }
    })
  )

/** Whose entries in the store this call sees. */
export const ownerOf = ({ client: { core, options }, services: { caller } }: Call): Core.Owner => ({
  namespace: forCaller(options.namespace ?? "", caller),
  callerId: caller.id,
  baseUrl: core.settings.baseUrl
})

const addressOf = ({ client: { core, options }, services: { caller, routes }, taskId = "" }: Call): Core.Address => {
  const secrets: Array<string> = []
  const revealed = (values: typeof options.headers = {}) =>
    Object.fromEntries(
      Object.entries(forCaller(values, caller)).map(([name, value]) => {
        const text = Redacted.isRedacted(value) ? Redacted.value(value) : String(value)
        if (Redacted.isRedacted(value)) secrets.push(text)
        return [name, text]
      })
    )
  const [headers, query] = [revealed(options.headers), revealed(options.query)]
  const { baseUrl } = core.settings
  return Core.makeAddress({ baseUrl, routes: routes.paths(caller), caller, taskId, headers, query, secrets })
}

/** The call as core sees it. Run it `checked`: it throws for a bad header or route. */
export const coreCall = (call: Call): Core.Call => {
  const { clock, report, services: { classifier, gate, policy } } = call
  return {
    clock,
    report,
    address: addressOf(call),
    gate: gate === undefined ? "None" : gate.subscribe === undefined ? "Plain" : "Signalling",
    isRetryable: (failure) => classifier.isRetryable(toError(failure)),
    limits: {
      streamRetries: policy.streamRetries,
      commandRetries: policy.commandRetries,
      maxRetryAfter: Duration.toMillis(policy.maxRetryAfter),
      giveUp: ({ elapsed, error, outage, retries }) =>
        policy.giveUp({
          error: toError(error),
          retries,
          elapsed: Duration.millis(elapsed),
          outage: Duration.millis(outage)
        })
    }
  }
}
