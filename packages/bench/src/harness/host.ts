// The entry point of every child process: loads one module and runs its exports when the parent asks.
import { startProfile } from "./profile.js"

export interface Request {
  readonly id: number
  readonly name: string
  readonly args: ReadonlyArray<unknown>
}

export interface Reply {
  readonly id: number
  readonly value?: unknown
  readonly error?: string
}

const [path = "", profilePath] = process.argv.slice(2)
const loaded = (async (): Promise<Record<string, (...args: ReadonlyArray<unknown>) => unknown>> => {
  const module = await import(path)
  return { ...module, ...profilePath === undefined ? {} : await startProfile(profilePath) }
})()

process.on("disconnect", () => process.exit())
process.on("message", async ({ args, id, name }: Request) => {
  try {
    process.send?.({ id, value: await (await loaded)[name]!(...args) } satisfies Reply)
  } catch (error) {
    process.send?.(
      { id, error: error instanceof Error ? error.stack ?? error.message : String(error) } satisfies Reply
    )
  }
})
