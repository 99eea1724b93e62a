// The work of `embedded` on DBOS, with its telemetry off.
import { DBOS } from "@dbos-inc/dbos-sdk"
import { expectSame, forEachNumber, type Run, timed } from "../harness/load.js"

const double = DBOS.registerWorkflow(async (n: number) => {
  await DBOS.setEvent("progress", 50)
  return 2 * n
}, { name: "double" })

const steps = DBOS.registerWorkflow(async (n: number) => {
  let count = 0
  while (count < n) count += await DBOS.runStep(async () => 1, { name: "count" })
  return count
}, { name: "steps" })

const tokens = DBOS.registerWorkflow(async (n: number) => {
  for (let number = 1; number <= n; number++) await DBOS.writeStream("tokens", `token ${number}`)
  await DBOS.closeStream("tokens")
}, { name: "tokens" })

export const open = async (systemDatabaseUrl: string): Promise<void> => {
  const off = { runAdminServer: false, enableOTLP: false, tracingEnabled: false }
  DBOS.setConfig({ name: "bench", systemDatabaseUrl, logLevel: "error", ...off })
  await DBOS.launch()
}

export const runWhole = (count: number): Promise<Run> =>
  timed(count, () => forEachNumber(count, async (n) => expectSame("A result", await double(n), 2 * n)))

export const runSteps = (n: number): Promise<Run> =>
  timed(n, async () => expectSame("The count of steps", await steps(n), n))

export const runTokens = (n: number): Promise<Run> =>
  timed(n, async () => {
    const { workflowID } = await DBOS.startWorkflow(tokens)(n)
    let count = 0
    for await (const token of DBOS.readStream(workflowID, "tokens")) expectSame("A token", token, `token ${++count}`)
    expectSame("The count of tokens", count, n)
  })
