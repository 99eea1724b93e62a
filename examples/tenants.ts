// One client for many tenants, whose tokens lapse in the middle of a task. Run: npx tsx examples/tenants.ts
import { Auth, Caller, Contract, TaskBridge, TaskClient } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { randomUUID } from "node:crypto"

// A stand-in for your identity provider: one valid token for each tenant.
const tokens = new Map<string, string>()

const logIn = (tenant: string) =>
  Effect.gen(function*() {
    const token = randomUUID()
    tokens.set(tenant, token)
    yield* Console.log(`${tenant}: logged in`)
    return Redacted.make(token)
  })

const verify = (token: Redacted.Redacted) => {
  const owner = [...tokens].find(([, valid]) => valid === Redacted.value(token))?.[0]
  return owner ? Effect.succeed({ owner }) : new Authenticator.AuthenticationError({ reason: "Expired" })
}

const Invoice = Contract.make({
  type: "invoice",
  output: Schema.String,
  questions: { SEND: { answers: { send: Schema.Struct({}) } } }
})

const invoice = Task.implement(Invoice, (_, task) => Effect.as(task.ask("SEND", {}), `invoice sent for ${task.owner}`))

// The caller is part of the context. Tokens and checkpoints are kept apart by its id.
const as = (tenant: string) => Effect.provideService(Caller.Caller, { id: tenant })

const bill = (tenant: string) =>
  Effect.gen(function*() {
    const invoices = yield* TaskClient.make(Invoice)
    const { taskId } = yield* invoices.start()
    const result = yield* invoices.result(taskId, {
      onQuestion: {
        SEND: () => {
          // The token lapses here. The answer meets a 401, and the client logs in again and repeats it.
          tokens.delete(tenant)
          return Effect.succeed({ actionType: "send" })
        }
      }
    })
    yield* Console.log(`${tenant}: ${result}`)
    return taskId
  }).pipe(as(tenant))

const program = Effect.gen(function*() {
  const bridge = yield* TaskBridge.TaskBridge
  const [acmeTask] = yield* Effect.all([bill("acme"), bill("globex")], { concurrency: 2 })

  yield* Stream.runDrain(bridge.observe(acmeTask)).pipe(
    as("globex"),
    Effect.catchTag("ServerError", ({ reason }) => Console.log(`globex looks at acme's task: ${reason}`))
  )
})

const Server = Layer.provide(NodeTaskServer.layer({ tasks: [invoice], port: 0 }), Authenticator.layerBearer(verify))
const Client = Layer.unwrapEffect(
  Effect.map(NodeTaskServer.NodeTaskServer, ({ url }) => NodeTaskBridge.layer({ baseUrl: url }))
).pipe(Layer.provide(Auth.layerRefreshing((caller) => logIn(caller.id))))

program.pipe(Effect.provide(Layer.provide(Client, Server)), NodeRuntime.runMain)
