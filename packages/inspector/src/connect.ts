// The page's client. The token stays in this tab's sessionStorage, and travels in headers and frames, never in a URL.
import { type Client, createClient, ServerError } from "@effect-taskbridge/promise"

/** A client that the server has let in. */
export interface Access {
  readonly client: Client
  readonly operator: boolean
}

/** Only the browser knows what a host or a proxy has put in front of the server's paths. */
export const baseUrl: string = location.origin + location.pathname.replace(/\/+[^/]+\/*$/, "")

const tokenKey = `taskbridge-inspector:${baseUrl}`
const paths = document.querySelector<HTMLMetaElement>("meta[name=paths]")!.content

/** Where storage is blocked, a reload asks again. */
const withStorage = <A>(use: (storage: Storage) => A): A | undefined => {
  try {
    return use(sessionStorage)
  } catch {
    return undefined
  }
}

export const storedToken = (): string | undefined => withStorage((storage) => storage.getItem(tokenKey)) ?? undefined

export const storeToken = (token: string | undefined): void =>
  withStorage((storage) => token === undefined ? storage.removeItem(tokenKey) : storage.setItem(tokenKey, token))

/** Without a token, the browser's cookies may do. Throws the client's errors. */
export const connect = async (token: string | undefined): Promise<Access> => {
  const client = createClient({
    baseUrl,
    token,
    routes: JSON.parse(decodeURIComponent(paths)),
    transports: ["mux", "sse", "poll"],
    retry: { commandRetries: 1 }
  })
  try {
    await client.list({ allOwners: true, limit: 1 })
    return { client, operator: true }
  } catch (error) {
    if (error instanceof ServerError && error.code === "OPERATOR_REQUIRED") return { client, operator: false }
    void client.close()
    throw error
  }
}
