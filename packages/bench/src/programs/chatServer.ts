// Our server with the `llm.chat` task, on the real provider code.
import { ChatTask, Claude } from "@effect-taskbridge/llm/server"
import { Authenticator, NodeTaskServer } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Scope from "effect/Scope"
import { token } from "../contestants/token.js"

/** Gives the server's URL. It lasts as long as the process. */
export const listen = (providerUrl: string): Promise<string> =>
  Effect.gen(function*() {
    const model = yield* Claude.make({ apiKey: Redacted.make(token), model: "loopback", url: providerUrl })
    const server = NodeTaskServer.make({ tasks: [ChatTask.make({ model })], port: 0 })
    return (yield* Scope.extend(server, yield* Scope.make())).url
  }).pipe(Effect.provide(Authenticator.layerAnonymous), Effect.runPromise)
