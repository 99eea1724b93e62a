import { createClient } from "@effect-taskbridge/promise"
import { TaskChatTransport } from "@effect-taskbridge/promise/ai-sdk"
import { createTaskServer, TaskFailure } from "@effect-taskbridge/promise-server"
import { aiChatTask } from "@effect-taskbridge/promise-server/ai-sdk"
import { once } from "node:events"
import { createServer } from "node:http"
import { expect, it, onTestFinished } from "vitest"

const failWith = (code, message) => () => {
  throw new TaskFailure({ code, message })
}

const clientWith = async (options) => {
  const tasks = await createTaskServer({
    tasks: [{ type: "bare", handler: failWith("NO", "NO") }, aiChatTask({ stream: failWith("QUOTA", "No credit.") })],
    authenticate: (_request, { token }) => ({ owner: token }),
    log: () => {}
  })
  const server = createServer(tasks.middleware).listen(0, "127.0.0.1")
  await once(server, "listening")
  const client = createClient({ baseUrl: `http://127.0.0.1:${server.address().port}`, transports: ["sse"], ...options })
  onTestFinished(async () => {
    await client.close()
    await tasks.close()
    server.close().closeAllConnections()
  })
  return client
}

it.each([
  ["no credentials", {}, /credentials are missing\. Sign in, or provide a valid token\.$/],
  ["another origin", { token: "ada", headers: { origin: "http://app.test" } }, /to the server's origins\.$/],
  ["a failure with no words of its own", { token: "ada" }, /failed with NO$/]
])("the error for %s says each thing once", async (_, options, ending) => {
  await expect((await clientWith(options)).run({ taskType: "bare" })).rejects.toThrow(ending)
})

it("a chat gets a failure's own message, since apps show it", async () => {
  const transport = new TaskChatTransport({ client: await clientWith({ token: "ada" }) })
  const messages = [{ id: "m", role: "user", parts: [{ type: "text", text: "Hello" }] }]
  const stream = await transport.sendMessages({ chatId: "c", trigger: "submit-message", messages })
  await expect(stream.pipeTo(new WritableStream())).rejects.toMatchObject({ code: "QUOTA", message: "No credit." })
})
