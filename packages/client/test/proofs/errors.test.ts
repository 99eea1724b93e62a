import { HttpConnector, RetryPolicy, TaskBridge, TaskBridgeError, WebSocketConnector } from "@effect-taskbridge/client"
import { Script } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { expect, it } from "vitest"
import { observe, play, run } from "./support.js"

it("an error's message is its problem and its remedy, and the server's words are only in the first", () => {
  const error = new TaskBridgeError.ServerError({ status: 404, code: "TASK_NOT_FOUND", description: "No baseUrl." })
  expect(error.problem).toBe("The server answered 404 TASK_NOT_FOUND: No baseUrl.")
  expect(error.remedy).toEqual({ code: "CheckTaskId", text: "Check the task id, its owner and baseUrl." })
  expect(error.message).toBe(`${error.problem} ${error.remedy.text}`)
})

it("a transport's own error reaches the notice and the consumer as the same object", async () => {
  const own = new TaskBridgeError.DecodeError({ reason: "Response", description: "Mine" })
  const { error, notices } = await play({ ws: [[Script.fail(own)]] })
  expect(error).toBe(own)
  expect(notices.find(({ _tag }) => _tag === "AttemptFailed").error).toBe(own)
})

const clientOn = (send) =>
  Layer.provide(TaskBridge.layer({ baseUrl: "http://taskbridge.invalid", transports: ["sse", "poll"] }), [
    Layer.succeed(HttpConnector.HttpConnector, { send }),
    Layer.succeed(WebSocketConnector.WebSocketConnector, { open: () => Effect.never }),
    RetryPolicy.layer({ streamRetries: 0, commandRetries: 0 })
  ])

it("a browser's opaque redirect is called a redirect, for commands and observations", () =>
  run(clientOn(() => Effect.succeed({ status: 0, header: () => undefined, read: Effect.void })), function*() {
    const ofStart = yield* Effect.flip((yield* TaskBridge.TaskBridge).start({ taskType: "any" }))
    for (const { message, remedy } of [ofStart, (yield* observe()).error]) {
      expect(message).toMatch(/^The server answered with a redirect\. Set baseUrl/)
      expect(remedy.code).toBe("FollowRedirect")
    }
  }))

it("a connector's defect is not taken for a network failure", async () => {
  await expect(run(clientOn(() => Effect.dieMessage("A bug")), function*() {
    yield* observe()
  })).rejects.toThrow("A bug")
})
