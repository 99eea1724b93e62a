import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Schedule from "effect/Schedule"
import { randomUUID } from "node:crypto"
import { afterAll } from "vitest"
import { sampleTasks } from "../../src/serve/sampleTasks.js"

/** Text that would set the title, clear the screen, overwrite its line and reverse what follows. */
export const hostile = "a\x1b]0;x\x07\x9b2J\rb\u202ec\u2066d\x7f\x00"

/** Any control character but the line feed. */
export const controls = /(?!\n)[\p{Cc}\p{Bidi_Control}]/u

const tasks = [
  ...sampleTasks,
  Task.make({
    type: "echo",
    handler: (input, { attachments, metadata }) =>
      Effect.forEach(attachments, (file) => Effect.map(file.bytes, (bytes) => [file.name, [...bytes]])).pipe(
        Effect.map((files) => ({ input, metadata, files }))
      )
  }),
  Task.make({ type: "fail", handler: () => new Task.TaskFailure({ code: "BROKEN", message: "two\nlines" }) }),
  Task.make({
    type: "again",
    retry: Schedule.spaced("1 hour"),
    handler: () => new Task.TaskFailure({ code: "BUSY", message: "Later.", retryable: true })
  }),
  Task.make({
    type: "hostile",
    handler: (_, task) =>
      Effect.all([
        task.progress(1, { stage: hostile, message: hostile }),
        task.message(hostile),
        Effect.ignore(
          task.suspend({ reasonCode: hostile, allowedActions: [hostile], expiresIn: "1 millis" })
        ),
        new Task.TaskFailure({ code: hostile, message: hostile })
      ])
  }),
  Task.make({
    type: "busyAsk",
    handler: (_, task) =>
      Effect.raceFirst(
        task.suspend({ reasonCode: "confirm", allowedActions: ["yes"] }),
        Effect.forever(Effect.delay(task.progress(50), 10))
      )
  }),
  Task.make({ type: "wait", handler: (_, task) => Effect.zipRight(task.message("waiting"), Effect.never) })
]

/** A server in the test's process, until the end of the file. */
export const startServer = async (authenticator = Authenticator.layerAnonymous) => {
  const runtime = ManagedRuntime.make(
    Layer.provide(NodeTaskServer.layer({ tasks, port: 0, shutdownGrace: 0 }), authenticator)
  )
  afterAll(() => runtime.dispose())
  return api((await runtime.runPromise(NodeTaskServer.NodeTaskServer)).url)
}

/** Calls a server without the command or the client. */
export const api = (url: string, headers: Record<string, string> = {}) => {
  const post = async (path: string, body: object) => {
    const request = { method: "POST", headers: { ...headers, "content-type": "application/json" } }
    return (await fetch(`${url}/api/v1/tasks${path}`, { ...request, body: JSON.stringify(body) })).json()
  }
  return {
    url,
    post,
    start: async (taskType: string, input = {}): Promise<string> =>
      (await post("", { clientRequestId: randomUUID(), taskType, input })).taskId,
    events: async (taskId: string) =>
      (await (await fetch(`${url}/api/v1/tasks/${taskId}/events?waitTimeoutMs=0`, { headers })).json()).events
  }
}
