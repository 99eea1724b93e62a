import { tsImport } from "tsx/esm/api"

interface Started {
  readonly url: string
  readonly stop: () => Promise<void>
}

/** What we use of the end-to-end tests' support, which is not built. It only starts processes. */
interface Support {
  readonly redis: { readonly startRedis: () => Promise<Started> }
  readonly postgres: { readonly startPostgres: (options: { durable: boolean }) => Promise<Started> }
  readonly fastapi: {
    readonly startFastApi: (options: { keepAllEvents: boolean }) => Promise<Started & { readonly pid: () => number }>
  }
}

export const support = <Name extends keyof Support>(name: Name): Promise<Support[Name]> =>
  tsImport(`../../../e2e/test/support/${name}.ts`, import.meta.url)
