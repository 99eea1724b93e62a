// Our server inside an app, on Postgres, which starts and follows its tasks with no network in between.
import { TaskEvent } from "@effect-taskbridge/promise"
import { createTaskServer } from "@effect-taskbridge/promise-server"
import { expectSame, forEachNumber, type Run, timed } from "../harness/load.js"

const make = (postgres: string) =>
  createTaskServer({
    backend: { postgres },
    authenticate: () => undefined,
    tasks: [
      {
        type: "double",
        durable: true,
        handler: async ({ n }, task) => {
          await task.progress(50)
          return 2 * Number(n)
        }
      },
      {
        type: "steps",
        durable: true,
        handler: async ({ n }, task) => {
          let count = 0
          while (count < Number(n)) count += await task.step("count", async () => 1)
          return count
        }
      },
      {
        type: "tokens",
        durable: false,
        handler: async ({ n }, task) => {
          for (let number = 1; number <= Number(n); number++) await task.message(`token ${number}`)
        }
      }
    ]
  })

let server: Awaited<ReturnType<typeof make>>
const caller = { owner: "bench" }

export const open = async (url: string): Promise<void> => void (server = await make(url))

const start = async (taskType: string, n: number): Promise<string> =>
  (await server.start({ taskType, input: { n } }, caller)).taskId

export const runWhole = (count: number): Promise<Run> =>
  timed(count, () =>
    forEachNumber(count, async (n) => {
      expectSame("A result", await server.result(await start("double", n), caller), 2 * n)
    }))

export const runSteps = (n: number): Promise<Run> =>
  timed(n, async () => expectSame("The count of steps", await server.result(await start("steps", n), caller), n))

export const runTokens = (n: number): Promise<Run> =>
  timed(n, async () => {
    let count = 0
    for await (const event of server.observe(await start("tokens", n), caller)) {
      const token = TaskEvent.message(event)?.message
      if (token !== undefined) expectSame("A token", token, `token ${++count}`)
    }
    expectSame("The count of tokens", count, n)
  })
