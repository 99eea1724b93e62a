import { Authenticator } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { describe, expect, it } from "vitest"
import { eventually } from "../../server/test/support/wire.js"
import { envelopes, launch, taskbridge } from "./support/cli.js"
import { api, controls, hostile, startServer } from "./support/server.js"

const server = await startServer(Authenticator.layer(() => Effect.succeed({ owner: hostile, operator: true })))
const run = (...args: Array<string>) => taskbridge([...args, "--url", server.url])

const failed = async (taskType: string) => {
  const taskId = await server.start(taskType)
  await eventually(async () => expect((await server.events(taskId)).at(-1)?.type).toBe("TASK_FAILED"))
  return taskId
}

describe.concurrent("list, show and retry", () => {
  it("list prints a page, as a table or as JSON, and says how to get the next", async () => {
    const [older, newer] = [await failed("hostile"), await failed("hostile")]
    const filters = ["--type", "hostile", "--status", "failed", "--limit", "1"]
    const first = await run("list", ...filters, "--all-owners")
    expect(first.stdout).toMatch(new RegExp(`^ID +OWNER +TYPE +STATUS +CREATED +DETAIL\n${newer} .* FAILED .*\n$`))
    expect(first.stdout).not.toMatch(controls)
    const second = await run("list", ...filters, "--json", ...first.stderr.trim().split(" ").slice(-2))
    expect([envelopes(second.stdout), second.stderr]).toMatchObject([[{ taskId: older, owner: hostile }], ""])
  })

  it("retry prints the new task's id, and show says where that stands", async () => {
    const taskId = await failed("fail")
    const anew = (await run("retry", taskId)).stdout.trim()
    const { code, stdout } = await run("show", anew)
    expect(stdout).toMatch(new RegExp(`^Retry of +${taskId}$`, "m"))
    expect(stdout).toMatch(/^Failure +BROKEN: two lines\nCan retry +yes\n$/m)
    expect([code, controls.test(stdout)]).toEqual([0, false])
  })

  it("list and show say why a task waits to run again", async () => {
    const taskId = await server.start("again")
    const [list, show] = await Promise.all([run("list", "--type", "again"), run("show", taskId)])
    expect(list.stdout).toMatch(/Wakes at .*, after BUSY\n$/)
    expect(show.stdout).toMatch(/^Last failure +BUSY: Later\.$/m)
  })

  it("serve --metrics gives the metrics to the token's holder, and --operator all owners' tasks", async () => {
    const serving = launch(["serve", "--port", "0", "--metrics", "--operator"], { TASKBRIDGE_TOKEN: "made-up" })
    const [, url] = await serving.until(/Listening on (.*)\n/)
    const headers = { authorization: "Bearer made-up" }
    await api(url, headers).start("demo.count")
    expect((await fetch(`${url}/metrics`)).status).toBe(401)
    expect(await (await fetch(`${url}/metrics`, { headers })).text())
      .toContain("\ntaskbridge_server_tasks_started_total{type=\"demo.count\"} 1\n")
    expect((await fetch(`${url}/api/v1/tasks?allOwners=true`, { headers })).status).toBe(200)
    serving.child.kill("SIGKILL")
  })
})
