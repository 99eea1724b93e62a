import { Authenticator } from "@effect-taskbridge/server"
import { Layer } from "effect"
import { expect, it } from "vitest"
import { serverOn } from "../../server/test/support/server.js"
import { taskbridge } from "./support/cli.js"

it("act sends --metadata beside --payload", async (t) => {
  const { api, url } = await serverOn(() => Layer.empty)(t, { provide: Authenticator.layerAnonymous })
  const { suspendId, taskId } = await api.suspended()
  const data = ["--payload", "{\"n\":1}", "--metadata", "{\"by\":\"Ann\"}"]
  expect(await taskbridge(["act", taskId, "yes", "--suspend-id", suspendId, "--url", url, ...data]))
    .toEqual({ code: 0, stdout: "ACCEPTED\n", stderr: "" })
  expect((await api.events(taskId)).at(-1).payload.result).toMatchObject({ payload: { n: 1 }, metadata: { by: "Ann" } })
})
