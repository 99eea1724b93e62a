/** Reads the URL. Whatever it says is put into options that every connection shares, or is refused. */
import * as Either from "effect/Either"
import type { RedisOptions } from "ioredis"
import { isIP } from "node:net"

/** What a `rediss://` URL cannot say. Certificates and the key are PEM text. */
export interface Tls {
  /** The authorities to trust, in place of the usual ones. */
  readonly ca?: string | undefined
  /** This node's certificate, for a Redis that asks for one. */
  readonly cert?: string | undefined
  /** The key of `cert`. */
  readonly key?: string | undefined
  /** The name to ask for and to find in Redis's certificate. The URL's host by default. */
  readonly servername?: string | undefined
}

export interface Address {
  /** For messages: it holds no secret. */
  readonly host: string
  readonly options: RedisOptions
}

const whole = (text: string): number | undefined => /^\d{1,9}$/.test(text) ? Number(text) : undefined

/** What a query may say. Each reader gives `undefined` for a value that it does not accept. */
const readers = new Map<string, (text: string) => string | number | boolean | undefined>([
  ["db", whole],
  ["username", (text) => text],
  ["password", (text) => text],
  ["family", (text) => /^[046]$/.test(text) ? Number(text) : undefined],
  ["connectionName", (text) => /^[!-~]+$/.test(text) ? text : undefined],
  ["connectTimeout", (text) => whole(text) || undefined],
  ["keepAlive", whole],
  ["tls", (text) => text === "true" || undefined]
])

const decode = (text: string): Either.Either<string, string> =>
  Either.try({
    try: () => decodeURIComponent(text),
    catch: () => "The Redis URL has a stray % in its user or password. Write it as %25."
  })

/** No message quotes the URL, since a password with an unescaped character can end up in any part of it. */
export const parseAddress = (text: string, tls: Tls | undefined): Either.Either<Address, string> =>
  Either.gen(function*() {
    if (!/^rediss?:\/\/[^/]/.test(text) || !URL.canParse(text)) {
      return yield* Either.left("The Redis URL must look like redis://host:6379 or rediss://host:6379.")
    }
    const url = new URL(text)
    // Such a character ends the host early, and leaves the @ in the path or in the name of an option.
    if (url.hash !== "" || [url.pathname, ...url.searchParams.keys()].some((part) => part.includes("@"))) {
      return yield* Either.left("The Redis URL has a #, / or ? out of place. In a password, write %23, %2F and %3F.")
    }
    const inUrl = {
      username: yield* decode(url.username),
      password: yield* decode(url.password),
      db: url.pathname.slice(1),
      tls: url.protocol === "rediss:" ? "true" : ""
    }

    const said: Record<string, string | number | boolean> = {}
    for (const [name, given] of [...Object.entries(inUrl).filter(([, given]) => given !== ""), ...url.searchParams]) {
      const read = readers.get(name)
      if (read === undefined) {
        const which = /^[a-z_]{1,40}$/i.test(name) ? `the option ${name}` : "an option"
        const known = [...readers.keys()].join(", ")
        return yield* Either.left(`The Redis URL has ${which}, which is not supported. These are: ${known}.`)
      }
      const value = read(given)
      if (value === undefined) return yield* Either.left(`The Redis URL has a value for ${name} that is not valid.`)
      if ((said[name] ??= value) !== value) return yield* Either.left(`The Redis URL has two values for ${name}.`)
    }

    const { tls: secure, ...rest } = said
    if (tls !== undefined && secure === undefined) return yield* Either.left("The option tls needs a rediss:// URL.")
    const host = url.hostname.replace(/^\[(.*)\]$/, "$1")
    // Node sends no server name by itself, and a hosted Redis routes by it.
    const { ca, cert, key, servername = isIP(host) === 0 ? host : undefined } = tls ?? {}
    const options: RedisOptions = {
      host,
      port: url.port === "" ? 6379 : Number(url.port),
      ...rest.username === undefined ? {} : { password: "" },
      ...rest,
      ...secure === undefined ? {} : { tls: { ca, cert, key, servername } }
    }
    return { host: url.host, options }
  })
