/**
 * This folder has the tests that hold on Redis and on Postgres. Each takes the backend's `cluster`, which gives a test:
 * - `node`, `spawnWorker`: a node in this process, or in another
 * - `store`: the backend's `port`, `kill` and `start`
 * - `urlAt`: the URL for another port, such as a relay's
 * - `blobs`: those that are stored
 * - `connections`, `connectionsPerNode`: how many the nodes hold, and the least and most for one
 * With the option `own` or `durable`, no other test shares the store.
 */
import { Effect } from "effect"
import { join } from "node:path"
import { expect } from "vitest"
import { question, task } from "../../../server/test/support/server.js"
import { eventually, isTerminal, oneTo, typesOf } from "../../../server/test/support/wire.js"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"

export const workerTimeout = 2000

export const untilReady = ({ url }, status = 200) =>
  eventually(async () => expect((await fetch(`${url}/ready`)).status).toBe(status))

/** How a task ended, without the `TASK_`. It fails, and does not hang, if the task never does. */
export const endOf = async (api, taskId) => {
  let last
  await eventually(async () => {
    const { events } = (await api.poll(taskId, { waitTimeoutMs: 0, afterEventId: last?.eventId ?? "" })).body
    last = events.at(-1) ?? last
    expect(last).toSatisfy(isTerminal)
  })
  return typesOf([last])[0]
}

/** The node is ready, runs a new task, and delivers the answer to a question that was asked before the trouble. */
export const expectWorking = async (node, { seen, suspendId, taskId }) => {
  await untilReady(node)
  expect(await endOf(node.api, await eventually(() => node.api.start("echo")))).toBe("COMPLETED")
  expect(seen.events.map(({ type }) => type)).not.toContain("TASK_FAILED")
  expect((await node.api.act(taskId, suspendId)).body.status).toBe("ACCEPTED")
  expect(await endOf(node.api, taskId)).toBe("COMPLETED")
}

/** `options` are those of the backend's Layer. */
export const spawnWorker = async (t, options) => {
  const program = join(root, "packages/e2e/test/programs/worker.mjs")
  const child = spawnChild(process.execPath, [program, JSON.stringify({ workerTimeout, ...options })])
  t.onTestFinished(() => child.stop("SIGKILL"))
  await child.until("the worker listens", () => child.output().includes("listening"))
  return child
}

export const withFile = (taskType, bytes, files = 1) => {
  const form = new FormData()
  form.set("clientRequestId", crypto.randomUUID())
  form.set("taskType", taskType)
  for (const n of oneTo(files)) form.append("attachments", new Blob([Buffer.alloc(bytes, n)]), `${n}.bin`)
  return form
}

/** Work that notes its beginning, and ends when the test lets it. */
export const gated = () => {
  const [begun, permits] = [[], Effect.unsafeMakeSemaphore(0)]
  return {
    begun,
    work: (name) => Effect.suspend(() => (begun.push(name), permits.take(1))),
    finish: (count) => Effect.runPromise(permits.release(count)),
    until: (count) => eventually(() => expect(begun).toHaveLength(count))
  }
}

/** The handler that wrote the samples of format 2. `who` signs the steps that it runs. */
export const publishing = (who) =>
  task("publish", ({ pause = 0 }, task) =>
    Effect.gen(function*() {
      const draft = yield* task.step("draft", Effect.as(task.message("drafting"), who))
      const { actionType, by } = yield* task.suspend({ ...question, name: "review", expiresIn: Infinity })
      yield* task.sleep("cool-off", pause)
      return [draft, actionType, by, yield* task.step("post", Effect.succeed(who))]
    }), { durable: true })
