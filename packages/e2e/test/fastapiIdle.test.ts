// An idle task on the published backend, with and without the Redis timeout that breaks its idle connections.
import { randomUUID } from "node:crypto"
import { setTimeout as sleep } from "node:timers/promises"
import { afterAll, describe, it } from "vitest"
import { envelopes, launch } from "../../cli/test/support/cli.js"
import { api } from "../../cli/test/support/server.js"
import { startFastApi } from "./support/fastapi.js"

const patient = await startFastApi()
const breaking = await startFastApi({ defaultTimeout: true })
afterAll(() => Promise.all([patient.stop(), breaking.stop()]))

/** Long enough for a streak of failures to pass 15 s and be checked again. */
const idleMillis = 33_000

describe.concurrent("watch --give-up-after 15 follows an idle task to its end", () => {
  it.for([
    ["with no Redis timeout", patient, []],
    ["with redis-py's default timeout", breaking, []],
    ["with that timeout, over SSE alone", breaking, ["--transport", "sse"]],
    ["with that timeout, by polling alone", breaking, ["--transport", "poll"]]
  ])("%s", async ([_, backend, flags], { expect }) => {
    const server = api(backend.url, { authorization: "Bearer owner", connection: "close" })
    const taskId = await server.start("ask")
    const args = ["watch", taskId, "--url", backend.url, "--json", "--give-up-after", "15", ...flags]
    const cli = launch(args, { TASKBRIDGE_TOKEN: "owner" })
    await cli.until(/TASK_SUSPENDED/)
    await sleep(idleMillis)
    const action = { clientActionId: randomUUID(), suspendId: "question-1", actionType: "approve" }
    await server.post(`/${taskId}/actions`, action)

    const { code, stderr, stdout } = await cli.ended
    expect(code, stderr).toBe(0)
    expect(/Retrying in/.test(stderr), stderr).toBe(backend === breaking)
    // The backend announces the answer, which is what closes the question.
    expect(envelopes(stdout).map(({ type }) => type))
      .toEqual(["TASK_STARTED", "TASK_SUSPENDED", "TASK_ACTION_ACCEPTED", "TASK_COMPLETED"])
  })
})
