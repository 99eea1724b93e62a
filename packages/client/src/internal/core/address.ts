// Works out a call's URLs and headers. Like the settings, it throws an InputError for `checked` to catch.
import type { Paths } from "@effect-taskbridge/protocol"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import type * as Tracer from "effect/Tracer"
import type { Caller } from "../../Caller.js"
import type { Target } from "../../Transport.js"
import type { Options } from "../options.js"
import { forCaller } from "./perCaller.js"
import { reject } from "./settings.js"

type Value = string | Redacted.Redacted

const reveal = (value: Value): string => Redacted.isRedacted(value) ? Redacted.value(value) : String(value)

/** Whether a text arrives unchanged as a header's value. Runtimes quote a value that they refuse, token and all. */
export const fitsHeader = (text: string): boolean => /^[\x20-\x7e]*$/.test(text) && text === text.trim()

const shortestSecret = 4

/** A call's target, but for the token, which can differ with each attempt. */
export class Address {
  readonly headers: Record<string, string> = {}
  private readonly search: string
  private readonly secrets: ReadonlyArray<string>

  constructor(
    private readonly baseUrl: string,
    private readonly paths: Paths.Paths,
    private readonly options: Options,
    readonly caller: Caller,
    readonly taskId: string
  ) {
    const headers = Object.entries(forCaller(options.headers ?? {}, caller))
    const query = Object.entries(forCaller(options.query ?? {}, caller))
    for (const [name, value] of headers) {
      if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || !fitsHeader(reveal(value))) {
        reject("Option", `The header ${JSON.stringify(name)} cannot be sent: use printable ASCII, trimmed.`)
      }
      this.headers[name.toLowerCase()] = reveal(value)
    }
    for (const path of Object.values(paths)) {
      if (/^[a-z][a-z\d+.-]*:\/\/|#|(^|[/\\])(\.|%2e){2}([/\\?]|$)/i.test(path)) {
        reject("Option", `The route ${JSON.stringify(path)} is not a path under the base URL.`)
      }
    }
    this.search = String(new URLSearchParams(query.map(([name, value]) => [name, reveal(value)])))
    this.secrets = [...headers, ...query].flatMap(([, value]) => Redacted.isRedacted(value) ? [reveal(value)] : [])
  }

  // Joining text, rather than resolving a relative URL, keeps every path on the base URL's origin.
  readonly url = (operation: keyof Paths.Paths): string =>
    withQuery(
      `${this.baseUrl}/${this.paths[operation].replace(/^\/+/, "").replaceAll(":taskId", this.taskId)}`,
      this.search
    )

  /** With a span, the request carries a W3C `traceparent`, if the client's options ask for that. */
  target(authorization: Redacted.Redacted | undefined, span?: Tracer.Span): Target {
    const { caller, taskId, url } = this
    const headers = span !== undefined && this.options.propagateTraces && /^[0-9a-f]{32}$/.test(span.traceId)
      ? { ...this.headers, traceparent: `00-${span.traceId}-${span.spanId}-${span.sampled ? "01" : "00"}` }
      : this.headers
    return { taskId, caller, url, headers, authorization, scrub: (text) => scrub(text, this.secrets, authorization) }
  }
}

export const withQuery = (url: string, search: string): string =>
  search === "" ? url : `${url}${url.includes("?") ? "&" : "?"}${search}`

const scrub = (text: string, secrets: ReadonlyArray<string>, header: Redacted.Redacted | undefined): string => {
  const token = Option.toArray(Option.fromNullable(header)).map((value) => reveal(value).replace(/^\S+ +/, ""))
  return [...secrets, ...token]
    .filter((secret) => secret.length >= shortestSecret)
    .flatMap((
      secret
    ) => [secret, JSON.stringify(secret).slice(1, -1), String(new URLSearchParams({ "": secret })).slice(1)])
    .reduce((rest, secret) => rest.replaceAll(secret, "<redacted>"), text)
}

/** All headers of a request, the token among them. */
export const allHeaders = ({ authorization, headers }: Target): Record<string, string> =>
  authorization === undefined ? { ...headers } : { ...headers, authorization: Redacted.value(authorization) }
