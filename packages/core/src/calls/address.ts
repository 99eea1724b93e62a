// Where a call's requests go, and with which headers.
import { type Failure, inputFailure, transportFailure } from "../errors/failure.js"
import { pathOf, type Paths } from "../wire/paths.js"

/** On whose behalf a call is made. With nobody named, the id is the empty string. */
export interface Caller {
  readonly id: string
  readonly attributes?: Readonly<Record<string, string>> | undefined
}

/** The paths that a client uses. */
export interface Routes extends Paths {
  /** Where a start with attachments goes. Default: the path of `start`. */
  readonly multipart?: string | undefined
}

/** Where one request goes, and with which credentials. */
export interface Target {
  /** Empty for a `start` and a `list`. */
  readonly taskId: string
  readonly caller: Caller
  /** The full URL of an operation, with the client's `query`. */
  readonly url: (operation: keyof Routes) => string
  /** The client's `headers`, with names in lower case. */
  readonly headers: Readonly<Record<string, string>>
  readonly authorization: string | undefined
  /** Takes this target's secrets out of a text from the server, before it goes into an error. */
  readonly scrub: (text: string) => string
}

/** A {@link Target} but for the token, which can differ with each attempt. */
export interface Address extends Omit<Target, "authorization" | "scrub"> {
  /** The values of headers and of the query that must stay out of errors. */
  readonly secrets: ReadonlyArray<string>
}

/** Whether a text arrives unchanged as a header's value. Runtimes quote a value that they refuse, token and all. */
export const fitsHeader = (text: string): boolean => /^[\x20-\x7e]*$/.test(text) && text === text.trim()

export const withQuery = (url: string, search: string): string =>
  search === "" ? url : `${url}${url.includes("?") ? "&" : "?"}${search}`

/** Checks the headers and the routes, and throws an `InputError` failure for one that cannot be sent. */
export const makeAddress = (
  { baseUrl, caller, query, routes, secrets, taskId, ...given }: Omit<Address, "url"> & {
    readonly baseUrl: string
    readonly routes: Routes
    readonly query: Readonly<Record<string, string>>
  }
): Address => {
  const headers: Record<string, string> = {}
  for (const [name, value] of Object.entries(given.headers)) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || !fitsHeader(value)) {
      throw inputFailure("Option", `The header ${JSON.stringify(name)} cannot be sent: use printable ASCII, trimmed.`)
    }
    headers[name.toLowerCase()] = value
  }
  for (const path of Object.values(routes)) {
    if (/^[a-z][a-z\d+.-]*:\/\/|#|(^|[/\\])(\.|%2e){2}([/\\?]|$)/i.test(path)) {
      throw inputFailure("Option", `The route ${JSON.stringify(path)} is not a path under the base URL.`)
    }
  }
  const search = String(new URLSearchParams(query))
  // Joining text, rather than resolving a relative URL, keeps every path on the base URL's origin.
  const url = (operation: keyof Routes) => {
    const path = operation === "multipart" ? routes.multipart ?? routes.start : pathOf(routes, operation)
    return withQuery(`${baseUrl}/${path.replace(/^\/+/, "").replaceAll(":taskId", taskId)}`, search)
  }
  return { taskId, caller, url, headers, secrets }
}

const shortestSecret = 4

/** Takes the secrets out of a text, in every spelling that a server is likely to repeat them in. */
export const scrub = (text: string, { secrets }: Address, authorization: string | undefined): string =>
  [...secrets, authorization?.replace(/^\S+ +/, "") ?? ""]
    .filter((secret) => secret.length >= shortestSecret)
    .flatMap((_) => [_, JSON.stringify(_).slice(1, -1), String(new URLSearchParams({ "": _ })).slice(1)])
    .reduce((rest, secret) => rest.replaceAll(secret, "<redacted>"), text)

/** All headers of a request, the token among them. */
export const allHeaders = ({ authorization, headers }: Target): Record<string, string> =>
  authorization === undefined ? { ...headers } : { ...headers, authorization }

const innermost = (thrown: unknown, depth = 0): string => {
  const { cause, code, message } = Object(thrown) as Record<string, unknown>
  return depth < 4 && cause ? innermost(cause, depth + 1) : String(message || (code ?? "no cause given"))
}

/** The target could not be reached, or the connection broke. A platform names a body that it cut off `Overflow`. */
export const networkFailure = (target: Target, cause: unknown): Failure =>
  transportFailure(
    (Object(cause) as Error).name === "Overflow" ? "Overflow" : "Network",
    `The connection to ${new URL(target.url("start")).host} failed: ${target.scrub(innermost(cause))}`,
    { cause }
  )
