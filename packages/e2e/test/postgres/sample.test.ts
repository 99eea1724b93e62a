import { readFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { expect, it } from "vitest"
import { idsOf, oneTo, typesOf } from "../../../server/test/support/wire.js"
import { endOf, publishing } from "../nodes/support.js"
import { findProgram, runProgram } from "../support/program.js"
import { cluster } from "./cluster.js"

it("a schema of format 2 opens, and its asking, sleeping, queued and orphaned tasks go on", async (t) => {
  /** A dump that is never to be made anew: every later version must open it. Its first line names the tasks. */
  const sample = fileURLToPath(new URL("format-v2.sql", import.meta.url))
  const tasks = JSON.parse(/^-- (.*)/.exec(readFileSync(sample, "utf8"))[1])
  const { node, store } = await cluster(t)
  await runProgram(findProgram("psql"), ["-Xq", "--set=ON_ERROR_STOP=1", "--file", sample, store.url])
  const { api } = await node({ tasks: [publishing("today")], backend: { url: store.url, schema: "taskbridge" } })

  expect(Object.keys(tasks)).toEqual(["asking", "sleeping", "queued", "orphaned"])
  for (const taskId of [tasks.asking, tasks.orphaned]) {
    const { suspendId } = (await api.observe(taskId).next("TASK_SUSPENDED")).payload
    expect((await api.act(taskId, suspendId)).body.status).toBe("ACCEPTED")
  }
  for (const taskId of Object.values(tasks)) {
    await endOf(api, taskId)
    const events = await api.events(taskId)
    expect(typesOf(events)).toEqual(["STARTED", "MESSAGE", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
    expect(idsOf(events)).toEqual(oneTo(5))
    expect(events.at(-1).payload.result).toEqual(["sample", "yes", "ann", "today"])
  }
})
