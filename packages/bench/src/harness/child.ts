import { fork } from "node:child_process"
import { fileURLToPath } from "node:url"
import type { Reply, Request } from "./host.js"

type Arguments<F> = F extends (...args: infer A) => unknown ? A : never
type Result<F> = F extends (...args: never) => infer R ? Awaited<R> : never

/** A module of `programs/` in a process of its own, so that it shares no heap and no JIT feedback. */
export interface Child<Module> {
  readonly pid: number
  readonly call: <K extends keyof Module & string>(
    name: K,
    ...args: Arguments<Module[K]>
  ) => Promise<Result<Module[K]>>
  readonly stop: () => Promise<void>
}

/** With `profilePath`, stopping the child saves its CPU profile there and prints a summary. */
export const startChild = <Module>(program: string, profilePath?: string): Child<Module> => {
  const child = fork(
    fileURLToPath(new URL("host.js", import.meta.url)),
    [new URL(`../programs/${program}.js`, import.meta.url).href, ...profilePath === undefined ? [] : [profilePath]],
    // An empty environment keeps out NODE_OPTIONS, proxies and the peers' debug switches.
    { execArgv: ["--expose-gc"], env: {}, serialization: "advanced", stdio: ["ignore", 2, 2, "ipc"] }
  )
  const waiting = new Map<number, (reply: Reply) => void>()
  let lastId = 0
  child.on("message", (reply: Reply) => waiting.get(reply.id)?.(reply))
  const exited = new Promise<void>((resolve) =>
    child.once("exit", (code, signal) => {
      waiting.forEach((answer, id) => answer({ id, error: `The process ended with ${signal ?? code}` }))
      resolve()
    })
  )

  const call = <A>(name: string, ...args: ReadonlyArray<unknown>): Promise<A> =>
    new Promise((resolve, reject) => {
      const id = ++lastId
      waiting.set(id, ({ error, value }) => {
        waiting.delete(id)
        if (error === undefined) resolve(value as A)
        else reject(new Error(`${program}.${name}(${JSON.stringify(args).slice(1, -1)}): ${error}`))
      })
      child.send({ id, name, args } satisfies Request, (error) => error && reject(error))
    })

  const stop = async (): Promise<void> => {
    if (profilePath !== undefined && child.connected && !child.killed) {
      console.error(`\n${await call<string>("saveProfile")}`)
    }
    child.kill("SIGKILL")
    await exited
  }
  return { pid: child.pid!, call, stop }
}
