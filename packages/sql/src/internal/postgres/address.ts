/** Reads the URL. The driver drops in silence what it does not know, so that is refused here. */
import * as Either from "effect/Either"
import * as Redacted from "effect/Redacted"

export interface Address {
  /** For messages: it holds no secret. */
  readonly host: string
  readonly url: Redacted.Redacted
}

const anything = /^/

/** What a query may say. The driver has no fallback from TLS to plain text, which `allow` and `prefer` ask for. */
const known = new Map<string, RegExp>([
  ["application_name", anything],
  ["host", /^[^,]+$/],
  ["options", anything],
  ["password", anything],
  ["port", /^\d{1,5}$/],
  ["sslcert", anything],
  ["sslkey", anything],
  ["sslmode", /^(disable|require|verify-ca|verify-full)$/],
  ["sslrootcert", anything],
  ["user", anything]
])

/** No message quotes the URL, since a password with an unescaped character can end up in any part of it. */
export const parseAddress = (given: string | Redacted.Redacted): Either.Either<Address, string> => {
  const text = Redacted.isRedacted(given) ? Redacted.value(given) : given
  if (!/^postgres(ql)?:\/\//.test(text) || !URL.canParse(text) || new URL(text).host.includes(",")) {
    return Either.left("The Postgres URL must look like postgres://user:password@host:5432/database, with one host.")
  }
  const url = new URL(text)
  if (url.hash !== "" || [url.pathname, ...url.searchParams.keys()].some((part) => part.includes("@"))) {
    return Either.left("The Postgres URL has a #, / or ? out of place. In a password, write %23, %2F and %3F.")
  }
  for (const [name, value] of url.searchParams) {
    const valid = known.get(name)
    if (valid === undefined) {
      const which = /^[a-z_]{1,40}$/i.test(name) ? `the option ${name}` : "an option"
      const all = [...known.keys()].join(", ")
      return Either.left(`The Postgres URL has ${which}, which is not supported. These are: ${all}.`)
    }
    if (!valid.test(value)) {
      const hint = name === "sslmode" ? " Use disable, require, verify-ca or verify-full." : ""
      return Either.left(`The Postgres URL has a value for ${name} that is not supported.${hint}`)
    }
  }
  if (url.searchParams.get("sslrootcert") === "system") {
    // Anyone can get a certificate from a public authority, so only one for this host proves anything.
    if ((url.searchParams.get("sslmode") ?? "verify-full") !== "verify-full") {
      return Either.left("The Postgres URL has sslrootcert=system, which needs sslmode=verify-full.")
    }
    // The driver would look for a file of that name. `searchParams` would encode the other values anew.
    const others = url.search.slice(1).split("&").filter((pair) => !new URLSearchParams(pair).has("sslrootcert"))
    url.search = [...others, "sslmode=verify-full"].join("&")
  }
  const host = url.searchParams.get("host") ?? url.host
  // With this, `sslmode` means what it does to psql.
  url.search += `${url.search === "" ? "" : "&"}uselibpqcompat=true`
  return Either.right({ host, url: Redacted.make(url.href) })
}
