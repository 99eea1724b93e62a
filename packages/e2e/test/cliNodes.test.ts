import { expect, it } from "vitest"
import { launch, taskbridge } from "../../cli/test/support/cli.js"
import { api } from "../../cli/test/support/server.js"
import { startPostgres } from "./support/postgres.js"
import { startRedis } from "./support/redis.js"

it.for([
  ["--redis", startRedis],
  ["--postgres", startPostgres]
])("a task that one serve %s node started is watched through another, and both shut down", async ([flag, start], t) => {
  const store = await start()
  t.onTestFinished(store.stop)
  const nodes = [1, 2].map(() => launch(["serve", "--port", "0", flag, store.url]))
  const [first, second] = await Promise.all(nodes.map(async (node) => (await node.until(/Listening on (.*)\n/))[1]))
  const taskId = await api(first).start("demo.count", { n: 3 })
  const { code, stdout } = await taskbridge(["watch", taskId, "--url", second, "--transport", "mux"])
  expect(stdout).toContain("3 of 3\nCompleted")
  for (const node of nodes) node.child.kill("SIGTERM")
  expect([code, (await nodes[0].ended).code, (await nodes[1].ended).code]).toEqual([0, 0, 0])
})
